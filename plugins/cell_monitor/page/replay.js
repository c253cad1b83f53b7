// Showing a recording at the slider's time, or at one of its stops.
import { byId, element, setText } from "./dom.js";
import { clock, day } from "./format.js";

const RETRY_MS = 1000;
// The slider rounds its value, and the messages of that very time must be included.
const SLACK = 5e-5;

export async function followRecording(view, { name, start, end, stops, stop_count: stopCount, opening }) {
  const slider = Object.assign(byId("time"), { min: start, max: end, title: name });
  let wanted, shown, playing = false, then = performance.now();

  // A stop has a `seq`, as the next cycle may begin at the same time.
  function goTo(moment) {
    wanted = moment;
    slider.value = moment.time;
    [...byId("replay-stops").children].forEach((row, index) => { row.ariaCurrent = stops[index].seq === moment.seq ? "true" : null; });
    byId("replay-stops").querySelector("[aria-current]")?.scrollIntoView({ block: "nearest" });
  }

  function play(on) {
    playing = on;
    setText("play", on ? "Stop" : "Play");
  }

  const isAhead = (stop) => (wanted.seq ? stop.seq > wanted.seq : stop.time > wanted.time);
  const visit = (stop) => { play(false); goTo(stop); };
  slider.oninput = () => goTo({ time: slider.valueAsNumber });
  byId("play").onclick = () => {
    if (wanted.time + SLACK >= end) goTo({ time: start });
    play(!playing);
  };
  Object.assign(byId("next-stop"), { disabled: !stops.length, onclick: () => visit(stops.find(isAhead) ?? stops[0]) });
  listStops(stops, stopCount, visit);
  byId("player").hidden = false;
  document.body.dataset.view = "replay";
  view.replaying = true;
  goTo(opening);

  for (;;) {
    const now = await new Promise(requestAnimationFrame);
    if (playing) goTo({ time: Math.min(wanted.time + Math.max(now - then, 0) / 1000, end) });
    if (playing && wanted.time >= end) play(false);
    then = now;
    if (wanted === shown) continue;
    const moment = wanted, trouble = await show(view, moment, shown);
    byId("clock").value = trouble || `${moment.time.toFixed(1)} of ${end.toFixed(1)} s · ${day(view.state.wall)} ${clock(view.state.wall)}`;
    if (trouble) await new Promise((resume) => setTimeout(resume, RETRY_MS));
    else shown = moment;
  }
}

// Returns what went wrong, if anything did.
async function show(view, moment, shown) {
  const query = new URLSearchParams(location.search), { state } = view;
  const fields = { time: moment.time + SLACK, seq: moment.seq, since: shown && shown.time + SLACK, since_seq: shown?.seq };
  Object.entries(fields).forEach(([key, value]) => value !== undefined && query.set(key, value));
  const reply = await fetch(`at?${query}`).then((answer) => answer.json()).catch(() => ({ error: "The viewer has ended." }));
  if (reply.error) return reply.error;
  reply.messages.forEach((message) => state.apply(message));
  const { wall } = state.newestFirst("heartbeat", "status", "arm")[0] ?? moment;
  Object.assign(state, { time: moment.time, wall, forces: new Map(Object.entries(reply.forces)) });
  state.changed.add("arm");
  view.update(reply.summary);
  return "";
}

function listStops(stops, count, visit) {
  setText("stop-count", count > stops.length ? `the last ${stops.length} of ${count}` : String(count || "none"));
  byId("replay-stops").replaceChildren(...stops.map((stop) => element("li", {}, element("button", { onclick: () => visit(stop), title: stop.node },
    element("b", {}, `${clock(stop.wall)} ${stop.title}`), element("span", {}, stop.cause)))));
}
