// The tree, with a called tree opened while it runs, if it holds the culprit, or after a click.
import { byId, element } from "./dom.js";

const opened = new Set();
let built, rows = [], focused;

function build(view) {
  const depths = [];
  rows = built.nodes.map((node, index) => {
    const row = element("div", { className: `row ${node.kind}`, title: node.path });
    const [name, ports] = node.label.split(/ \((.*)\)$/s);
    row.append(name, element("small"));
    depths[index] = node.parent < 0 ? 0 : depths[node.parent] + 1;
    row.style.paddingLeft = `${6 + 9 * depths[index]}px`;
    row.classList.toggle("leaf", built.nodes[index + 1]?.parent !== index);
    row.onclick = () => {
      if (!opened.delete(node.path)) opened.add(node.path);
      drawTree(view);
    };
    if (node.kind === "call") Object.assign(row, { tabIndex: 0, role: "button", onkeydown: ({ key }) => key === "Enter" && row.click() });
    return { row, ports };
  });
  byId("tree").replaceChildren(...rows.map(({ row }) => row));
}

export function drawTree(view) {
  const { state, summary } = view;
  if (!state.one("tree")) return;
  if (built !== state.one("tree")) {
    built = state.one("tree");
    build(view);
  }
  const open = [];
  let focus;
  built.nodes.forEach((node, index) => {
    const { row, ports } = rows[index], now = state.keys("node").get(node.path), status = summary.outcomes[node.path] ?? "";
    const culprit = summary.node === node.path, above = summary.node.startsWith(`${node.path}/`);
    const visible = node.parent < 0 || open[node.parent];
    open[index] = visible && (node.kind !== "call" || status === "running" || above || opened.has(node.path));
    row.hidden = !visible;
    if (!visible) return;
    const leaf = row.classList.contains("leaf"), given = now?.doing.slice(node.name.length);
    row.dataset.status = status;
    row.classList.toggle("culprit", culprit);
    row.classList.toggle("above-culprit", above);
    row.lastChild.textContent = (culprit && summary.detail) || (leaf && !now?.condition && now?.reason) || given || ports || "";
    if (culprit || (leaf && status === "running")) focus ??= row;
  });
  if (!byId("tree").clientHeight) focus = undefined;
  if (focus && focus !== focused) byId("tree").scrollTop = focus.offsetTop - byId("tree").clientHeight * 0.6;
  focused = focus;
}
