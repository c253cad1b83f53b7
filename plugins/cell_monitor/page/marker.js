// A ring and a label over the 3D view, at the place of an alarm.
import { byId } from "./dom.js";

export function drawMarker({ alarm }, scene) {
  const marker = byId("marker"), spot = alarm?.point?.length && scene.project(alarm.point);
  marker.hidden = !spot;
  if (!spot) return;
  marker.firstElementChild.textContent = `${alarm.code}: ${alarm.place}`;
  [marker.style.left, marker.style.top] = spot.map((share) => `${100 * Math.min(Math.max(share, 0.05), 0.95)}%`);
}
