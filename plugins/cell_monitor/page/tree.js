// The tree, with a called tree opened while it runs, if it holds the culprit, or after a click.
import { byId, element } from "./state.js";

const opened = new Set();
let built, rows = [], focused;

function build(state) {
  const depths = [];
  rows = built.nodes.map((node, index) => {
    const row = element("div", { className: `row ${node.kind}`, title: node.path });
    const [name, ports] = node.label.split(/ \((.*)\)$/s);
    row.append(name, element("small"));
    depths[index] = node.parent < 0 ? 0 : depths[node.parent] + 1;
    row.style.paddingLeft = `${6 + 13 * depths[index]}px`;
    row.classList.toggle("leaf", built.nodes[index + 1]?.parent !== index);
    row.onclick = () => {
      if (!opened.delete(node.path)) opened.add(node.path);
      drawTree(state);
    };
    return { row, ports };
  });
  byId("tree").replaceChildren(...rows.map(({ row }) => row));
}

export function drawTree(state) {
  if (!state.one("tree")) return;
  if (built !== state.one("tree")) {
    built = state.one("tree");
    build(state);
  }
  const stop = state.stop, open = [], passed = [];
  let focus;
  built.nodes.forEach((node, index) => {
    const { row, ports } = rows[index], now = state.keys("node").get(node.path), status = now?.status ?? "";
    const culprit = stop?.node === node.path, above = Boolean(stop?.node.startsWith(`${node.path}/`));
    passed[index] = status === "success" || Boolean(passed[node.parent]);
    const visible = node.parent < 0 || open[node.parent];
    open[index] = visible && (node.kind !== "call" || status === "running" || above || opened.has(node.path));
    row.hidden = !visible;
    if (!visible) return;
    const leaf = row.classList.contains("leaf"), given = now?.doing.slice(node.name.length);
    const harmless = status === "failure" && !culprit && !above;
    row.dataset.status = (harmless && (now.condition ? "false" : passed[index] && "recovered")) || status;
    row.classList.toggle("culprit", culprit);
    row.classList.toggle("above-culprit", above);
    row.lastChild.textContent = (culprit && stop.cause) || (leaf && !now?.condition && now?.reason) || given || ports || "";
    if (culprit || (leaf && status === "running")) focus ??= row;
  });
  if (focus && focus !== focused) byId("tree").scrollTop = focus.offsetTop - byId("tree").clientHeight * 0.6;
  focused = focus;
}
