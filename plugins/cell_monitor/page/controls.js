// The buttons that steer a cell. Each command names the run, question or alarm that was on show when it was pressed.
import { byId, onPress } from "./dom.js";

// What sets a cell going cannot be pressed for this long after the banner's buttons change, so no second tap lands on it.
const READING_MS = 700;

export function setUpControls(view, cell) {
  const status = () => view.state.one("status") ?? {};
  const ofRun = () => ({ session: view.session, run: status().run || undefined });
  const ofQuestion = () => ({ session: view.session, question_id: status().question_id });
  const nextJob = () => ({ session: view.session, job: view.state.one("queue")?.jobs[0]?.job });
  let offered, readable = false, reading;

  function draw() {
    const question = view.summary.can.includes("confirm") && JSON.stringify(ofQuestion());
    const offer = [question, view.can("acknowledge"), view.can("proceed")].join();
    if (offer !== offered) {
      [offered, readable] = [offer, false];
      clearTimeout(reading);
      reading = setTimeout(() => { readable = true; draw(); }, READING_MS);
    }
    for (const id of ["pause", "resume", "step", "abort"]) byId(id).disabled = !view.can(id);
    for (const id of ["yes", "no"]) Object.assign(byId(id), { hidden: !question, disabled: !(readable && view.can("confirm")) });
    byId("acknowledge").hidden = !view.can("acknowledge");
    Object.assign(byId("proceed"), { hidden: !view.can("proceed"), disabled: !readable });
    byId("choose").hidden = view.summary.busy || view.summary.needs_you || !(view.inCharge && view.state.one("queue"));
  }

  for (const id of ["pause", "resume", "step"]) onPress(byId(id), (run) => cell.order(id, run), ofRun);
  // Every click counts, as the first may have come too early. The cell aborts a run only once.
  byId("abort").onclick = () => cell.order("abort", ofRun());
  for (const id of ["yes", "no"]) onPress(byId(id), (question) => cell.order("confirm", { ...question, answer: id === "yes" }), ofQuestion);
  onPress(byId("acknowledge"), (alarm) => cell.order("acknowledge", { alarm }), () => view.summary.alarm?.id);
  onPress(byId("proceed"), (job) => cell.order("proceed", job), nextJob);
  view.panel(draw, ["summary", "status", "queue"], true);
  byId("controls").hidden = false;
}
