import { drawBanner } from "./banner.js";
import { followLive } from "./live.js";
import { drawArms, drawCamera, drawCycles, drawForces, drawLog } from "./panels.js";
import { followRecording } from "./replay.js";
import { Scene } from "./scene.js";
import { State } from "./state.js";
import { drawTree } from "./tree.js";

const view = { state: new State(), linked: undefined, replaying: false };
const scene = new Scene(document.querySelector("#scene canvas"));
const panels = [
  [drawTree, "tree", "node", "status"],
  [(state) => scene.draw(state), "cell", "mesh", "arm", "part", "vise", "door", "path"],
  [drawArms, "arm", "part"],
  [drawCamera, "image", "detection"],
  [drawForces, "arm"],
  [drawCycles, "cycles"],
  [drawLog, "log", "fault", "command"],
];
let drawn;

function frame() {
  requestAnimationFrame(frame);
  const { state } = view;
  drawBanner(view);
  for (const [draw, ...topics] of panels) {
    if (state !== drawn || topics.some((topic) => state.changed.has(topic))) draw(state);
  }
  state.changed.clear();
  drawn = state;
}

addEventListener("resize", () => { drawn = undefined; });
const overview = await (await fetch("overview")).json();
if (overview.recording) followRecording(view, overview.recording);
else followLive(view, overview.cells);
frame();
