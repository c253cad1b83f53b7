// Whether the cell needs a person, and for what, in the largest letters on the page.
import { byId, setText } from "./dom.js";
import { clock } from "./format.js";

const MARKS = { working: "▶", paused: "❚❚", waiting: "!", stopped: "✕", done: "✓", ready: "●", down: "?" };
const CALM = { working: "Working", paused: "Wait", done: "Done", ready: "Idle", down: "Down" };

export const badge = ({ tone, needs_you: needsYou }) => [MARKS[tone], needsYou ? "Needs you" : CALM[tone]];

export function drawBanner({ state, summary, replaying }) {
  const { alarm, tone } = summary, cell = state.one("cell"), lost = summary.state === "lost";
  const [mark, call] = badge(summary), title = lost ? "No link to the cell" : summary.title;
  const where = [
    cell && `${state.one("tree")?.name ?? ""} on ${cell.name}`,
    cell?.simulated && "simulated",
    replaying ? "recording, not live" : state.one("status")?.closed && "the controller has exited",
  ];
  const heard = lost && state.wall ? `Last heard at ${clock(state.wall)}. ` : "";
  const named = alarm && !alarm.held ? `${alarm.title}. ` : "";
  Object.assign(byId("banner").dataset, { state: summary.state, tone });
  document.body.classList.toggle("stale", lost);
  setText("mark", replaying ? "↺" : mark);
  setText("call", replaying ? "Replay" : call);
  setText("title", title);
  setText("where", where.filter(Boolean).join(" · "));
  setText("detail", summary.detail);
  setText("code", alarm ? `Alarm ${alarm.code}` : "");
  setText("advice", `${heard}${named}${summary.advice}${alarm?.acknowledged_by ? ` Acknowledged by ${alarm.acknowledged_by}.` : ""}`);
  const tab = `${summary.needs_you && !replaying ? "(!) " : ""}${title} · Cellwright`;
  if (document.title !== tab) document.title = tab;
}
