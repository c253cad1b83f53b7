// Following a running cell, and the buttons that steer it.
import { State, byId, element } from "./state.js";

const SILENCE_MS = 3000, FORCE_SECONDS = 20;

export function followLive(view, cells) {
  const chosen = Number(new URLSearchParams(location.search).get("cell") ?? 0);
  let session = "", mayCommand = false, heard = performance.now();

  async function send(command, more = {}) {
    const options = { method: "POST", headers: { "X-Cellwright": "command" } };
    const body = JSON.stringify({ command, session, ...more });
    byId("notice").textContent = await fetch(`command?cell=${chosen}`, { ...options, body })
      .then(async (reply) => (await reply.json()).error)
      .catch(() => "The viewer has ended, so nothing was sent.");
  }

  function showControls() {
    const status = view.state.one("status"), state = status?.state;
    const able = view.linked && mayCommand && !status?.closed;
    const busy = ["starting", "running", "paused", "asking", "stopping"].includes(state);
    const allowed = {
      pause: state === "running", resume: state === "paused", step: state === "paused", abort: busy,
      speed: true, start: !busy, yes: true, no: true,
    };
    for (const [id, now] of Object.entries(allowed)) byId(id).disabled = !(able && now);
    byId("answers").hidden = !(view.linked && status?.question);
    byId("starter").hidden = busy || !able;
    byId("tree-name").placeholder = view.state.one("tree")?.name ?? "";
    if (view.linked && !mayCommand) byId("notice").textContent = "This key may only watch.";
    if (status && !byId("speed").matches(":active")) byId("speed").value = status.speed * 100;
    byId("percent").value = `${byId("speed").value}%`;
  }

  function take(message) {
    if (message.topic === "snapshot") {
      view.state = new State();
      ({ session, may_command: mayCommand } = message);
      message.messages.forEach(take);
      return;
    }
    const { state } = view;
    state.apply(message);
    ({ time: state.time, wall: state.wall } = message);
    if (message.topic === "arm") {
      if (!state.forces.has(message.key)) state.forces.set(message.key, []);
      const points = state.forces.get(message.key);
      points.push([message.time, Math.hypot(...message.wrench.slice(0, 3))]);
      while (points[0][0] < message.time - FORCE_SECONDS) points.shift();
    }
  }

  new EventSource(`stream?cell=${chosen}`).onmessage = ({ data }) => {
    const message = JSON.parse(data);
    heard = performance.now();
    view.linked = message.topic !== "lost";
    if (view.linked) take(message);
    if (["snapshot", "status", "lost"].includes(message.topic)) showControls();
  };
  // The viewer itself may be gone.
  setInterval(() => {
    if (performance.now() - heard > SILENCE_MS) view.linked = false;
    showControls();
  }, 300);

  for (const id of ["pause", "resume", "step", "abort"]) byId(id).onclick = () => send(id);
  for (const id of ["yes", "no"]) {
    byId(id).onclick = () => send("confirm", { answer: id === "yes", question_id: view.state.one("status").question_id });
  }
  byId("speed").onchange = () => send("speed", { speed: byId("speed").value / 100 });
  byId("start").onclick = () => send("start", { tree: byId("tree-name").value });
  byId("controls").hidden = false;
  if (cells.length > 1) listCells(cells, chosen);
}

function listCells(cells, chosen) {
  const links = cells.map((_, index) => element("a", { href: `?cell=${index}`, className: index === chosen ? "chosen" : "" }));
  byId("cells").replaceChildren(...links);
  byId("cells").hidden = false;
  const show = () => cells.forEach((cell, index) => {
    const words = [cell.title, cell.detail].filter(Boolean).join(": ");
    links[index].dataset.state = cell.state;
    links[index].replaceChildren(element("b", {}, `${cell.name} ${cell.address.slice(6)}`), element("span", { title: words }, words));
  });
  show();
  setInterval(async () => {
    cells = await fetch("overview").then(async (reply) => (await reply.json()).cells)
      .catch(() => cells.map((cell) => ({ ...cell, state: "lost", title: "No link", detail: "" })));
    show();
  }, 500);
}
