// All that the page shows, and the panels that are drawn when their part of it changes.
import { paced } from "./pacing.js";
import { State } from "./state.js";

const PRESSING = ["status", "alarm", "queue"];
// Text that changes faster cannot be read.
const TEXT_REST_MS = [200, 1000], MOTION_REST_MS = [0, 3000];

export const CONNECTING = {
  state: "connecting", title: "Connecting", detail: "", advice: "", tone: "ready", up: false, busy: false, needs_you: false,
  alarm: null, node: "", outcomes: {}, counts: "", cycles: { recent: [], failures: [] }, can: [],
};

export class View {
  state = new State();
  summary = CONNECTING;
  replaying = false;
  mayCommand = false;
  session = "";
  inspected = null; // an alarm of the history, whose place and image are shown
  #panels = [];
  #animations = [];
  #drawSoon = paced(() => this.#draw(() => true), TEXT_REST_MS);

  // A panel that is `urgent` is drawn at once when the cell's state changes, also in a tab that gets no frames.
  panel(draw, topics, urgent = false) {
    this.#panels.push({ draw, topics, urgent, due: true });
  }

  // It is drawn in every frame in which it has changed, as far as the device keeps up.
  animation(draw, topics) {
    this.#animations.push({ drawSoon: paced(draw, MOTION_REST_MS), topics });
  }

  // With no topics, everything has changed.
  changed(...topics) {
    const concern = (own) => !topics.length || own.some((topic) => topics.includes(topic));
    for (const panel of this.#panels) panel.due ||= concern(panel.topics);
    for (const each of this.#animations) if (concern(each.topics)) each.drawSoon();
    if (concern(PRESSING)) this.#draw((panel) => panel.urgent);
    this.#drawSoon();
  }

  // After messages were applied to the state.
  update(summary) {
    const topics = [...this.state.changed];
    this.state.changed.clear();
    if (summary && summary.state !== this.summary.state) topics.push("status");
    if (summary) this.summary = summary;
    if (summary || topics.length) this.changed(...topics, summary ? "summary" : "");
  }

  get inCharge() { return this.mayCommand && this.summary.up; }

  can(command) { return this.mayCommand && this.summary.can.includes(command); }

  // The alarm whose place and image are shown.
  get alarm() {
    return this.inspected ?? this.state.keys("alarm").get(this.summary.alarm?.id);
  }

  #draw(chosen) {
    for (const panel of this.#panels.filter((each) => each.due && chosen(each))) {
      panel.due = false;
      panel.draw(this);
    }
  }
}
