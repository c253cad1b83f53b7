// The form that starts or queues a job. It is made from the parameters that the cell publishes.
import { byId, element, setText } from "./dom.js";
import { fieldFor } from "./fields.js";
import { isShown } from "./tabs.js";

// A second tap within this time does not order the job again.
const SETTLE_MS = 800;

export function setUpJobForm(view, cell) {
  let offer, offerOf, rows = new Map(), sending = false;
  const waits = () => view.summary.busy || view.state.one("queue")?.jobs.length;

  // On each visit, as files may have been added. What has been typed stays, unless the offer has changed.
  async function fetchOffer() {
    const visit = isShown("jobs") && view.summary.up && view.session;
    if (visit === offerOf || !(offerOf = visit)) return;
    const { error, session, ...found } = await cell.ask("jobs");
    setText("form-error", error || (found.choices ? "" : "This cell runs one tree and ends. To choose jobs, run it with --standby."));
    if (!found.choices || JSON.stringify(found) === JSON.stringify(offer)) return;
    const chosen = byId("job-choice").value;
    offer = found;
    const group = (label, jobs) => jobs.length && element("optgroup", { label }, ...jobs.map(({ name }) => element("option", {}, name)));
    const ours = (job) => job.own || !job.shipped;
    byId("job-choice").replaceChildren(...[group("This cell's", offer.jobs.filter(ours)), group("Shipped", offer.jobs.filter((job) => !ours(job)))].filter(Boolean));
    byId("job-choice").value = (offer.jobs.find((job) => job.name === chosen) ?? offer.jobs.find((job) => job.own) ?? offer.jobs[0]).name;
    drawFields();
  }

  function drawFields() {
    const job = offer.jobs.find(({ name }) => name === byId("job-choice").value);
    rows = new Map(Object.entries(job.params).map(([name, param]) => [name, fieldRow(name, param, offer)]));
    setText("job-description", job.description);
    byId("fields").replaceChildren(...[...rows.values()].map((row) => row.box));
    showErrors({});
    drawButton();
  }

  function drawButton() {
    byId("start").disabled = sending || !offer || !view.inCharge;
    setText("start", sending ? "Checking…" : waits() ? "Add to the queue" : "Start");
  }

  function showErrors(fields) {
    rows.forEach((row, name) => row.showError(fields[name] ?? ""));
    setText("form-error", fields[""] ?? "");
    byId("fields").querySelector("[aria-invalid=true]")?.focus();
  }

  async function submit(startsAtOnce) {
    const changed = [...rows].filter(([, row]) => row.changed()), emptied = changed.filter(([, row]) => !row.read() && !row.mayBeEmpty);
    if (emptied.length) return showErrors(Object.fromEntries(emptied.map(([name]) => [name, "this needs a value"])));
    const set = Object.fromEntries(changed.map(([name, row]) => [name, row.read()]));
    const reply = await cell.send("queue", { tree: byId("job-choice").value, set });
    showErrors(reply.fields ?? { "": reply.error });
    if (reply.error) return;
    if (startsAtOnce) location.hash = "cell";
    await new Promise((resolve) => setTimeout(resolve, SETTLE_MS));
  }

  byId("job-choice").onchange = drawFields;
  byId("job-form").onsubmit = async (event) => {
    event.preventDefault();
    if (sending) return;
    sending = true;
    drawButton();
    await submit(!waits());
    sending = false;
    drawButton();
  };
  view.panel(() => { fetchOffer(); drawButton(); }, ["summary", "queue"], true);
}

// Only what differs from the first value is sent, so the tree's own defaults apply exactly.
function fieldRow(name, param, offer) {
  const { inputs, read, mayBeEmpty } = fieldFor(param, offer), first = read(), id = `set-${name}`;
  const controls = element("div", { className: "inputs" }, ...inputs), error = element("p", { id: `${id}-error`, className: "error" });
  const input = Object.assign(controls.querySelector("input, select, button"), { id });
  input.setAttribute("aria-describedby", error.id);
  const label = element("label", { htmlFor: id }, name.replaceAll("_", " "), param.required && element("small", {}, "required"));
  return {
    box: element("div", { className: "field" }, label, controls, error, param.description && element("small", {}, param.description)),
    read,
    mayBeEmpty,
    changed: () => read() !== first,
    showError(text) {
      error.textContent = text;
      input.ariaInvalid = text ? "true" : null;
    },
  };
}
