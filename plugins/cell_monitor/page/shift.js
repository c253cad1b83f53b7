// A shift's figures, as the cell counts them from its records.
import { byId, element, refill, setText } from "./dom.js";
import { clock, day, duration, minute } from "./format.js";
import { replayLink, whileShown } from "./records.js";

export function setUpShift(view, cell) {
  let at, shown, drawn; // `at` is a time in the chosen shift, or none for the present one

  async function load() {
    const asked = at, { error, shift } = view.summary.up ? await cell.ask("shift", { at }) : { error: "The cell is down, so these figures are not up to date." };
    if (asked !== at) return;
    setText("shift-error", error);
    if (error) return;
    shown = shift;
    if (shift.current) at = undefined;
    drawFigures(shift);
    const causes = JSON.stringify([shift.stops, shift.rejects]);
    if (causes === drawn) return;
    drawn = causes;
    drawCauses("stops", shift.stops, ([wall, alarm]) => replayLink(cell, { alarm }, `▶ ${clock(wall)}`));
    drawCauses("rejects", shift.rejects, ([, serial]) => replayLink(cell, { serial }, `▶ ${serial}`));
  }

  const goTo = (time) => { at = time; load(); };
  byId("earlier-shift").onclick = () => shown && goTo(shown.since - 1);
  byId("later-shift").onclick = () => shown && goTo(shown.until);
  whileShown(view, "shift", ["products", "alarm"], load);
}

function drawFigures({ since, until, current, good, bad, cycle_seconds: times, availability, activity, hours }) {
  const percent = (share) => `${(100 * share).toFixed(1)}%`, most = Math.max(1, ...hours.map(([, ok, not]) => ok + not));
  setText("shift-name", `${current ? "This shift" : day(since)}, ${minute(since)} to ${minute(until)}`);
  byId("later-shift").disabled = current;
  setText("good", good.toLocaleString());
  setText("bad", bad.toLocaleString());
  setText("bad-share", good + bad ? `${percent(bad / (good + bad))} of all` : "");
  setText("cycle", good ? duration(times.mean) : "–");
  setText("cycle-range", good ? `mean; ${duration(times.min)} to ${duration(times.max)}` : "");
  setText("availability", availability === null ? "–" : percent(availability));
  setText("activity", `ran ${duration(activity.running)}, stopped ${duration(activity.stopped)}, paused ${duration(activity.paused)}`);
  byId("hours").replaceChildren(...hours.map(([start, ok, not]) => {
    const bars = [["bad", not], ["good", ok]].map(([className, count]) => {
      const bar = element("div", { className });
      bar.style.height = `${(70 * count) / most}px`;
      return bar;
    });
    return element("li", {}, element("span", {}, ok + not ? `${ok} ✓${not ? ` ${not} ✕` : ""}` : ""), ...bars, element("time", {}, minute(start)));
  }));
}

function drawCauses(id, causes, link) {
  const rows = causes.map(({ code, title, cause, count, seconds, latest }) => element("li", {},
    element("b", { className: "figure" }, `${count} ×`, element("small", {}, duration(seconds))),
    element("div", {}, code > 0 && element("b", {}, `${code} ${title}`), element("p", {}, cause), element("div", { className: "moments" }, ...latest.map(link)))));
  refill(byId(id), ...(rows.length ? rows : [element("li", { className: "none" }, "None")]));
}
