// Turning, sliding and zooming the 3D view, by mouse, fingers or keys.

const within = (value, least, most) => Math.min(Math.max(value, least), most);
const KEYS = { ArrowLeft: [-20, 0], ArrowRight: [20, 0], ArrowUp: [0, -20], ArrowDown: [0, 20] };

export class Orbit {
  turn = -1.15;
  tilt = -1.0;
  zoom = 1;
  pan = [0, 0];
  #pointers = new Map();

  constructor(canvas, onChange) {
    canvas.title = "Drag or use the arrow keys to turn, with Shift or two fingers to slide; scroll, pinch or + and - to zoom";
    canvas.onpointerdown = ({ pointerId, x, y }) => {
      canvas.setPointerCapture(pointerId);
      this.#pointers.set(pointerId, [x, y]);
    };
    canvas.onpointerup = canvas.onpointercancel = ({ pointerId }) => this.#pointers.delete(pointerId);
    canvas.onpointermove = (event) => {
      if (!this.#pointers.has(event.pointerId)) return;
      this.#drag(event);
      onChange();
    };
    canvas.onwheel = (event) => {
      event.preventDefault();
      this.#scale(1.001 ** event.deltaY);
      onChange();
    };
    canvas.onkeydown = (event) => {
      if (event.key in KEYS) this.#move(...KEYS[event.key], event.shiftKey);
      else if (["+", "-"].includes(event.key) && !event.ctrlKey) this.#scale(event.key === "+" ? 0.85 : 1 / 0.85);
      else return;
      event.preventDefault();
      onChange();
    };
  }

  #drag({ pointerId, x, y, shiftKey }) {
    const [fromX, fromY] = this.#pointers.get(pointerId), other = [...this.#pointers].find(([id]) => id !== pointerId)?.[1];
    this.#pointers.set(pointerId, [x, y]);
    if (!other) return this.#move(x - fromX, y - fromY, shiftKey);
    this.#scale(Math.hypot(fromX - other[0], fromY - other[1]) / Math.max(Math.hypot(x - other[0], y - other[1]), 1));
    this.#move((x - fromX) / 2, (y - fromY) / 2, true);
  }

  #move(x, y, slides) {
    if (slides) this.pan = [this.pan[0] + (x * this.zoom) / 600, this.pan[1] - (y * this.zoom) / 600];
    else Object.assign(this, { turn: this.turn + x / 150, tilt: within(this.tilt + y / 150, -1.6, 0) });
  }

  #scale(factor) { this.zoom = within(this.zoom * factor, 0.1, 5); }
}
