// Drawing on a 2D canvas.
import { fitted } from "./dom.js";

export function cleared(canvas) {
  const [width, height] = fitted(canvas), pen = canvas.getContext("2d");
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, width, height);
  Object.assign(pen, { font: "12px system-ui, sans-serif", fillStyle: "#4d5866", lineWidth: 1 });
  return [pen, width, height];
}

export function stroke(pen, points, color, dashes = []) {
  pen.beginPath();
  points.forEach(([x, y]) => pen.lineTo(x, y));
  pen.strokeStyle = color;
  pen.setLineDash(dashes);
  pen.stroke();
}
