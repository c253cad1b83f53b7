// Past alarms, with who acknowledged each. One that is chosen shows its image and its place.
import { byId, element, onPress, refill, setText } from "./dom.js";
import { clock, day, duration } from "./format.js";
import { replayLink, whileShown } from "./records.js";

export function setUpHistory(view, cell) {
  let alarms = [], before; // `before` is the time at which an older page ends

  async function load() {
    const asked = before, reply = view.summary.up ? await cell.ask("history", { at: before }) : { error: "The cell is down, so this list is not up to date." };
    if (asked !== before) return;
    setText("history-error", reply.error);
    if (reply.error) return;
    ({ alarms } = reply);
    byId("older").disabled = !reply.more;
    byId("newest").disabled = before === undefined;
    draw();
  }

  async function inspect(id) {
    view.inspected = (await cell.ask("alarm", { alarm: id })).alarm ?? null;
    view.changed("inspected");
    draw();
  }

  function row(alarm) {
    const { id, acknowledged_by: by, answer } = alarm, stands = id === view.summary.alarm?.id;
    const button = (text, act, more) => onPress(element("button", { data: { key: `${text} ${id}` }, ...more }, text), act);
    const facts = [`${day(alarm.raised)} ${clock(alarm.raised)}`, stands ? "stands now" : `stood ${duration(alarm.seconds)}`, alarm.job, alarm.node];
    const seen = by && `✓ ${answer ? `Answered ${answer}` : "Acknowledged"} by ${by} at ${clock(alarm.acknowledged)}`;
    return element("li", { ariaCurrent: id === view.inspected?.id ? "true" : null },
      element("b", { className: "figure" }, String(alarm.code)),
      element("div", {},
        element("b", {}, alarm.title), element("p", {}, alarm.cause), element("small", {}, facts.filter(Boolean).join(" · ")),
        element("p", { className: by ? "seen" : "error" }, seen || "Not acknowledged"),
        element("div", { className: "moments" },
          button("Show", () => inspect(id)),
          alarm.recording && replayLink(cell, { alarm: id }, "▶ Replay"),
          !by && button("Acknowledge", () => cell.order("acknowledge", { alarm: id }).then(load), { disabled: !view.inCharge }))));
  }

  function draw() {
    refill(byId("history"), ...(alarms.length ? alarms.map(row) : [element("li", { className: "none" }, "None so far")]));
  }

  byId("older").onclick = () => { before = alarms.at(-1).raised; load(); };
  byId("newest").onclick = () => { before = undefined; load(); };
  whileShown(view, "alarms", ["alarm"], load);
}
