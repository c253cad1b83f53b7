// The small panels: arms, camera, force, cycles and the log.
import { byId, clock, element, fitted } from "./state.js";

const LINES = ["#2068d0", "#d06a10", "#24804b", "#8a44ad"], FORCE_SECONDS = 20;

function cleared(canvas) {
  const [width, height] = fitted(canvas), pen = canvas.getContext("2d");
  pen.reset();
  pen.scale(devicePixelRatio, devicePixelRatio);
  Object.assign(pen, { font: "12px system-ui, sans-serif", fillStyle: "#5b6675" });
  return [pen, width, height];
}

function stroke(pen, points, color) {
  pen.beginPath();
  points.forEach(([x, y]) => pen.lineTo(x, y));
  pen.strokeStyle = color;
  pen.stroke();
}

export function drawArms(state) {
  const parts = [...state.keys("part").values()];
  byId("arms").replaceChildren(...[...state.keys("arm").values()].map((arm) => {
    const held = parts.find((part) => part.holder === arm.key);
    return element("li", {}, element("b", {}, arm.key), arm.moving ? " moving" : " still", held ? `, holds ${held.key}` : "");
  }));
}

let picture = {};

export function drawCamera(state) {
  const shot = state.newestFirst("image")[0];
  if (shot && picture.shot !== shot) {
    picture = { shot, image: element("img", { src: `data:image/jpeg;base64,${shot.data}`, onload: () => state.changed.add("image") }) };
  }
  if (shot && !picture.image.naturalWidth) return;
  const [pen, width, height] = cleared(byId("camera"));
  byId("camera-name").textContent = shot ? `${shot.key}, ${clock(shot.wall)}` : "has taken no image yet";
  if (!shot) return;
  const { image } = picture, scale = Math.min(width / image.width, height / image.height);
  const [w, h] = [image.width * scale, image.height * scale];
  pen.drawImage(image, 0, 0, w, h);
  for (const { key, camera, outline } of state.keys("detection").values()) {
    if (camera !== shot.key) continue;
    const points = outline.flatMap((x, index) => (index % 2 ? [] : [[x * w, outline[index + 1] * h]]));
    const [left, top] = [0, 1].map((axis) => Math.min(...points.map((point) => point[axis])));
    pen.lineWidth = 2;
    stroke(pen, [...points, points[0]], "#00c853");
    pen.fillStyle = "#000a";
    pen.fillRect(left - 2, top - 17, pen.measureText(key).width + 4, 15);
    pen.fillStyle = "#fff";
    pen.fillText(key, left, top - 5);
  }
}

export function drawForces(state) {
  const [pen, width, height] = cleared(byId("force")), curves = [...state.forces];
  const most = 10 * Math.ceil(Math.max(10, ...curves.flatMap(([, points]) => points.map(([, force]) => force))) / 10);
  const x = (time) => width - ((state.time - time) / FORCE_SECONDS) * (width - 40);
  const y = (force) => height - 18 - (force / most) * (height - 26);
  for (const force of [0, most / 2, most]) {
    stroke(pen, [[40, y(force)], [width, y(force)]], "#dde2e8");
    pen.fillText(`${force} N`, 0, y(force) + 4);
  }
  pen.fillText(`${FORCE_SECONDS} s ago`, 40, height - 2);
  let left = 130;
  curves.forEach(([arm, points], index) => {
    pen.fillStyle = LINES[index % LINES.length];
    stroke(pen, points.map(([time, force]) => [Math.max(x(time), 40), y(force)]), pen.fillStyle);
    pen.fillText(`— ${arm}`, left, height - 2);
    left += pen.measureText(arm).width + 34;
  });
}

export function drawCycles(state) {
  const { cycles = 0, succeeded = 0, recent = [], failures = [] } = state.one("cycles") ?? {};
  const longest = Math.max(...recent.map((cycle) => cycle.seconds));
  byId("count").textContent = recent.length ? `${succeeded} of ${cycles} good, last ${recent.at(-1).seconds.toFixed(1)} s` : "none has ended yet";
  byId("bars").replaceChildren(...recent.map(({ status, seconds }) => {
    const bar = element("div", { title: `${status}, ${seconds.toFixed(1)} s` });
    bar.dataset.state = status;
    bar.style.height = `${(100 * seconds) / longest}%`;
    return bar;
  }));
  byId("causes").replaceChildren(...failures.map(({ cause, count }) => (
    element("li", { title: cause }, `${count} × ${cause.replace(/^[^:]*\/(\d+-)?/, "")}`))));
}

export function drawLog(state) {
  byId("log").replaceChildren(...state.newestFirst("log", "fault", "command").map((entry) => {
    const text = entry.text ?? entry.cause ?? `${entry.by}: ${entry.command}${entry.error && `, refused: ${entry.error}`}`;
    return element("li", { className: entry.topic, title: text }, element("time", {}, clock(entry.wall)), text);
  }));
}
