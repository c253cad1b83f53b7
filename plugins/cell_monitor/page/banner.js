// What the cell is doing or why it stopped, in the largest letters on the page.
import { byId, clock } from "./state.js";

const TITLES = {
  starting: "Starting", idle: "Standing by", running: "Running", paused: "Paused", asking: "Waiting for an answer",
  stopping: "Stopping", success: "Finished", failure: "Failed", fault: "Stopped by a fault", aborted: "Aborted",
};

function setText(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

export function drawBanner({ state, linked, replaying }) {
  const status = state.one("status"), cell = state.one("cell");
  const lost = linked === false && !status?.closed;
  const leaves = [...state.keys("node").values()].filter((node) => node.status === "running" && node.doing);
  let title = TITLES[status?.state] ?? "Connecting";
  let detail = status?.question || leaves.map((node) => node.doing).join("; ");
  if (state.stop) detail = state.stop.cause;
  if (lost) {
    title = "No link to the cell";
    detail = state.wall ? `Last heard at ${clock(state.wall)}. It may still be moving.` : "Waiting for it to answer.";
  }
  const where = [
    cell && `${state.one("tree")?.name ?? ""} on ${cell.name}`,
    cell?.simulated && "simulated",
    replaying ? "recording" : status?.closed && "the controller has exited",
  ];
  byId("banner").dataset.state = lost ? "lost" : status?.state ?? "starting";
  document.body.classList.toggle("stale", lost);
  setText("title", title);
  setText("detail", detail);
  setText("where", where.filter(Boolean).join(" · "));
  if (document.title !== `${title} · Cellwright`) document.title = `${title} · Cellwright`;
}
