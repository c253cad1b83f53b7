// The last message of each key, and helpers that keep users' names as text.

export class State {
  topics = new Map();
  changed = new Set();
  forces = new Map(); // by arm: [time, newtons]
  time = 0;
  wall = 0;

  keys(topic) {
    if (!this.topics.has(topic)) this.topics.set(topic, new Map());
    return this.topics.get(topic);
  }

  one(topic) { return this.keys(topic).get(""); }

  newestFirst(...topics) {
    return topics.flatMap((topic) => [...this.keys(topic).values()]).sort((a, b) => b.seq - a.seq);
  }

  apply(message) {
    if (message.gone) this.keys(message.topic).delete(message.key);
    else this.keys(message.topic).set(message.key, message);
    this.changed.add(message.topic);
  }

  // The fault that the cell now stands still for, if any.
  get stop() {
    return ["failure", "fault", "aborted"].includes(this.one("status")?.state) ? this.newestFirst("fault")[0] : undefined;
  }
}

export const byId = (id) => document.getElementById(id);
export const clock = (wall) => new Date(wall * 1000).toLocaleTimeString([], { hour12: false });

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Sizes a canvas to its box, in device pixels.
export function fitted(canvas) {
  const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((side) => Math.round(side * devicePixelRatio));
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  return [canvas.clientWidth, canvas.clientHeight];
}
