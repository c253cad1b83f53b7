import { drawBanner } from "./banner.js";
import { drawCamera } from "./camera.js";
import { drawForces } from "./forces.js";
import { drawJob } from "./job.js";
import { followLive } from "./live.js";
import { drawMarker } from "./marker.js";
import { paced } from "./pacing.js";
import { drawArms, drawCycles, drawLog } from "./panels.js";
import { followRecording } from "./replay.js";
import { Scene } from "./scene.js";
import { drawTree } from "./tree.js";
import { CONNECTING, View } from "./view.js";

const LONGEST_SCENE_REST_MS = 3000;

const view = new View(), scene = new Scene(document.querySelector("#scene canvas"), () => view.changed("cell"));
view.panel(drawBanner, ["summary", "status", "cell", "tree"], true);
view.panel(drawJob, ["summary", "job", "products"]);
view.panel(drawTree, ["summary", "tree", "node"]);
view.panel(paced(() => { scene.draw(view.state); drawMarker(view, scene); }, LONGEST_SCENE_REST_MS), ["cell", "mesh", "arm", "part", "vise", "door", "path"]);
view.panel(() => drawMarker(view, scene), ["summary", "alarm", "inspected"]);
view.panel(drawArms, ["summary", "arm", "part"]);
view.panel(drawCamera, ["summary", "image", "detection", "alarm", "inspected"]);
view.panel(drawForces, ["arm"]);
view.panel(drawCycles, ["summary"]);
view.panel(drawLog, ["log", "fault", "command"]);
new ResizeObserver(() => view.changed("cell", "image", "arm")).observe(document.querySelector("main"));

const { recording, error } = await (await fetch(`overview${location.search}`)).json();
const cell = new URLSearchParams(location.search).get("cell");
if (cell && (error || recording)) Object.assign(document.getElementById("back"), { href: `?cell=${Number(cell)}`, hidden: false });
if (error) view.update({ ...CONNECTING, title: "No replay", detail: error, tone: "down" });
else if (recording) followRecording(view, recording);
else followLive(view, Number(cell));
