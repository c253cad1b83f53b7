// Which of the page's views is shown. The address holds that, so a reload keeps it.
import { byId } from "./dom.js";

export function setUpTabs(view) {
  const links = [...byId("tabs").querySelectorAll("a")];

  function show() {
    // A cell with no queue runs one tree, for whoever wrote it.
    const first = view.session && !view.state.one("queue") ? "#details" : "#cell";
    const chosen = links.find((link) => link.hash === location.hash)?.hash ?? first;
    if (`#${document.body.dataset.view}` === chosen) return;
    document.body.dataset.view = chosen.slice(1);
    links.forEach((link) => { link.ariaCurrent = link.hash === chosen ? "page" : null; });
    view.inspected = null;
    view.changed();
  }

  addEventListener("hashchange", show);
  view.panel(show, ["queue", "cell"], true);
  byId("tabs").hidden = false;
}

export const isShown = (name) => document.body.dataset.view === name;
