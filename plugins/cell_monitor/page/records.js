// What the views of the past share: fetching while they are shown, and links into the replay.
import { element } from "./dom.js";
import { isShown } from "./tabs.js";

const PAUSE_MS = 1000, REFRESH_MS = 10000;

// Calls `load` when its view opens or a topic changes, but at most once a second.
export function whileShown(view, name, topics, load) {
  let loading = false, again = false, visit;

  async function refresh() {
    if (!isShown(name)) return;
    again = loading;
    if (loading) return;
    loading = true;
    await load();
    await new Promise((resolve) => setTimeout(resolve, PAUSE_MS));
    loading = false;
    if (again) refresh();
  }

  view.panel(refresh, topics);
  view.panel(() => { if (visit !== (visit = view.summary.up)) refresh(); }, ["summary"]);
  setInterval(refresh, REFRESH_MS);
}

// `moment` is {alarm} or {serial}. It opens beside the live page.
export function replayLink(cell, moment, text) {
  const query = new URLSearchParams({ cell: cell.index, ...moment });
  return element("a", { href: `?${query}`, target: "replay", className: "button", data: { key: `replay ${query}` } }, text);
}
