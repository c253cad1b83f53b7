// The force on each tool, over the last seconds.
import { cleared, stroke } from "./canvas.js";
import { byId } from "./dom.js";
import { FORCE_SECONDS } from "./state.js";

const LINES = [["#1c5fc0", []], ["#b85a08", [5, 3]], ["#1e7444", [1, 3]], ["#8a44ad", [8, 3, 1, 3]]];

export function drawForces({ state }) {
  if (!byId("force").clientWidth) return;
  const [pen, width, height] = cleared(byId("force")), curves = [...state.forces];
  const most = 10 * Math.ceil(Math.max(10, ...curves.flatMap(([, points]) => points.map(([, force]) => force))) / 10);
  const x = (time) => width - ((state.time - time) / FORCE_SECONDS) * (width - 40);
  const y = (force) => height - 18 - (force / most) * (height - 26);
  for (const force of [0, most / 2, most]) {
    stroke(pen, [[40, y(force)], [width, y(force)]], "#dde2e8");
    pen.fillText(`${force} N`, 0, y(force) + 4);
  }
  pen.fillText(`${FORCE_SECONDS} s ago`, 40, height - 2);
  let left = 110;
  curves.forEach(([arm, points], index) => {
    const [color, dashes] = LINES[index % LINES.length];
    stroke(pen, points.map(([time, force]) => [Math.max(x(time), 40), y(force)]), color, dashes);
    stroke(pen, [[left, height - 6], [left + 18, height - 6]], color, dashes);
    pen.fillText(arm, left + 22, height - 2);
    left += pen.measureText(arm).width + 36;
  });
}
