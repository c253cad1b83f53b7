// Following a running cell, and setting up all that steers it.
import { drawCells } from "./cells.js";
import { setUpControls } from "./controls.js";
import { byId, setText } from "./dom.js";
import { setUpHistory } from "./history.js";
import { setUpJobForm } from "./job-form.js";
import { Link } from "./link.js";
import { setUpQueue } from "./queue.js";
import { setUpShift } from "./shift.js";
import { setUpSpeed } from "./speed.js";
import { State } from "./state.js";
import { setUpTabs } from "./tabs.js";
import { CONNECTING } from "./view.js";

const VIEWER_LOST = {
  ...CONNECTING, state: "lost", title: "No link", detail: "the viewer does not answer", tone: "down", needs_you: true,
  advice: "The cell may still be moving.",
};
const NOTICE_MS = 8000;

export function followLive(view, index) {
  let visitor = {}, keyMayCommand = false, cells = [], fading;

  function takeSnapshot({ session, may_command: mayCommand, messages }) {
    Object.assign(view, { state: new State(), session });
    keyMayCommand = mayCommand;
    messages.forEach((message) => view.state.follow(message));
  }

  function takeNews(news) {
    const before = view.state;
    if (news.visitor) ({ visitor, cells } = news);
    for (const message of news.messages ?? []) {
      if (message.topic === "snapshot") takeSnapshot(message);
      else if (message.topic !== "lost") view.state.follow(message);
    }
    view.mayCommand = Boolean(visitor.may_command && keyMayCommand);
    view.update(news.summary);
    if (view.state !== before) view.changed();
    if (news.visitor) drawCells(cells, index);
    drawVisitor(visitor, view);
  }

  function lose() {
    // A viewer may end with its run, and how that went is still true.
    if (!view.state.one("status")?.closed) view.update({ ...view.summary, ...VIEWER_LOST });
    drawCells(cells.map((cell) => ({ ...cell, ...VIEWER_LOST })), index);
  }

  const link = new Link(index, takeNews, lose);
  const cell = {
    index,
    ask: (command, fields) => link.ask({ command, ...fields }),
    send: (command, fields) => link.ask({ command, session: view.session, ...fields }),
    // Also shows a refusal.
    async order(command, fields) {
      const reply = await cell.send(command, fields);
      setText("notice", reply.error && `Not done: ${reply.error}`);
      clearTimeout(fading);
      fading = setTimeout(() => setText("notice", ""), NOTICE_MS);
      return reply;
    },
  };
  for (const setUp of [setUpTabs, setUpControls, setUpSpeed, setUpQueue, setUpJobForm, setUpShift, setUpHistory]) setUp(view, cell);
  byId("sign-out").onclick = async () => {
    await fetch("sign-out", { method: "POST", headers: { "X-Cellwright": "command" } });
    location.reload();
  };
}

function drawVisitor({ name }, { session, mayCommand }) {
  setText("visitor", [name, session && !mayCommand && "may only watch"].filter(Boolean).join(" · "));
  byId("sign-out").hidden = !name;
}
