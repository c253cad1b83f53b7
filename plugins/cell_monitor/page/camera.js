// An alarm's image, or else the last that a node took, with what was found in it.
import { cleared, stroke } from "./canvas.js";
import { byId, element, setText } from "./dom.js";
import { clock } from "./format.js";

let picture = {};

export function drawCamera(view) {
  const { state, alarm } = view, latest = view.inspected ? undefined : state.newestFirst("image")[0];
  const [camera, data] = alarm?.image ? [alarm.camera, alarm.image] : [latest?.key, latest?.data];
  if (data && picture.data !== data) {
    picture = { data, image: element("img", { src: `data:image/jpeg;base64,${data}`, onload: () => view.changed("image") }) };
  }
  const when = alarm?.image ? `before alarm ${alarm.code}` : latest && clock(latest.wall);
  setText("camera-name", data ? `${camera}, ${when}` : view.inspected ? "has no image of this alarm" : "has taken no image yet");
  if (data && !picture.image.naturalWidth) return;
  const [pen, width, height] = cleared(byId("camera"));
  if (!data) return;
  const { image } = picture, scale = Math.min(width / image.width, height / image.height);
  const [w, h] = [image.width * scale, image.height * scale];
  pen.translate((width - w) / 2, 0);
  pen.drawImage(image, 0, 0, w, h);
  const found = camera === latest?.key ? [...state.keys("detection").values()] : [];
  found.filter((each) => each.camera === camera).forEach((each) => drawOutline(pen, each, w, h));
}

function drawOutline(pen, { key, outline }, width, height) {
  const points = outline.flatMap((x, index) => (index % 2 ? [] : [[x * width, outline[index + 1] * height]]));
  const [left, top] = [0, 1].map((axis) => Math.min(...points.map((point) => point[axis])));
  pen.lineWidth = 2;
  stroke(pen, [...points, points[0]], "#00c853");
  pen.fillStyle = "#000a";
  pen.fillRect(left - 2, top - 17, pen.measureText(key).width + 4, 15);
  pen.fillStyle = "#fff";
  pen.fillText(key, left, top - 5);
}
