// The last message of each key. What they amount to is the viewer's `summary`, which the page only shows.

export const FORCE_SECONDS = 20;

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

  // Also moves the clock on, and keeps the forces.
  follow(message) {
    this.apply(message);
    ({ time: this.time, wall: this.wall } = message);
    if (message.topic !== "arm" || message.gone) return;
    if (!this.forces.has(message.key)) this.forces.set(message.key, []);
    const points = this.forces.get(message.key);
    points.push([message.time, Math.hypot(...message.wrench.slice(0, 3))]);
    while (points[0][0] < message.time - FORCE_SECONDS) points.shift();
  }
}
