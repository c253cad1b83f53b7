// The small lists: arms, cycles and the log.
import { byId, element, setText } from "./dom.js";
import { clock } from "./format.js";

export function drawArms({ state, summary }) {
  const parts = [...state.keys("part").values()];
  byId("arms").replaceChildren(...[...state.keys("arm").values()].map((arm) => {
    const held = parts.find((part) => part.holder === arm.key);
    const motion = summary.state === "lost" ? " unknown" : arm.moving ? " moving" : " still";
    return element("li", {}, element("b", {}, arm.key), motion, held && `, holds ${held.key}`);
  }));
}

export function drawCycles({ summary }) {
  const { recent, failures } = summary.cycles, longest = Math.max(...recent.map((cycle) => cycle.seconds));
  setText("count", summary.counts || "none has ended yet");
  byId("bars").replaceChildren(...recent.map(({ status, seconds }) => {
    const bar = element("div", { title: `${status}, ${seconds.toFixed(1)} s`, className: status === "success" ? "good" : "bad" });
    bar.style.height = `${(100 * seconds) / longest}%`;
    return bar;
  }));
  byId("causes").replaceChildren(...failures.map(({ cause, count }) => (
    element("li", { title: cause }, `${count} × ${cause.replace(/^[^:]*\/(\d+-)?/, "")}`))));
}

export function drawLog({ state }) {
  byId("log").replaceChildren(...state.newestFirst("log", "fault", "command").map((entry) => {
    const text = entry.text ?? (entry.topic === "fault" ? `✕ ${entry.cause}` : `${entry.by}: ${entry.command}${entry.error && `, refused: ${entry.error}`}`);
    return element("li", { className: entry.topic, title: text }, element("time", {}, clock(entry.wall)), text);
  }));
}
