// The jobs that wait, with buttons to reorder and cancel them.
import { byId, element, onPress, refill, setText } from "./dom.js";
import { settings } from "./format.js";

export function setUpQueue(view, cell) {
  let drawn;

  function row({ job, name, set, by }, index, jobs) {
    const button = (text, label, possible, command, fields) => onPress(
      element("button", { ariaLabel: `${label}: job ${job}, ${name}`, disabled: !(possible && view.inCharge), data: { key: `${job} ${label}` } }, text),
      () => cell.order(command, { job, ...fields }),
    );
    return element("li", {},
      element("div", {}, element("b", {}, `${index + 1}. ${name}`), element("small", {}, [settings(set), `from ${by}`].filter(Boolean).join(" · "))),
      button("↑", "Earlier", index > 0, "move", { before: jobs[index - 1]?.job }),
      button("↓", "Later", index < jobs.length - 1, "move", { before: jobs[index + 2]?.job }),
      button("Cancel", "Cancel", true, "cancel"));
  }

  view.panel(() => {
    const queue = view.state.one("queue"), now = `${view.session} ${queue?.seq} ${view.inCharge}`;
    if (now === drawn) return; // or a button would be replaced in the middle of a press
    drawn = now;
    setText("queue-state", !queue ? "only on standby" : queue.held ? "held" : queue.jobs.length ? "" : "empty");
    refill(byId("queue"), ...(queue?.jobs ?? []).map(row));
  }, ["queue", "summary"], true);
}
