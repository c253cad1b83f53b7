// The speed override. It follows the cell, except while a person moves it and until the cell has answered.
import { byId } from "./dom.js";

const STEP = 10, ECHO_MS = 500;

export function setUpSpeed(view, cell) {
  const slider = byId("speed");
  let touched = false, sending = false, wanted, echo;

  function draw() {
    const speed = view.state.one("status")?.speed;
    for (const id of ["speed", "slower", "faster"]) byId(id).disabled = !view.can("speed");
    if (speed && !touched) slider.value = speed * 100;
    byId("percent").value = `${slider.value}%`;
  }

  function hold() {
    touched = true;
    clearTimeout(echo);
    draw();
  }

  function letGo() {
    clearTimeout(echo);
    echo = setTimeout(() => { touched = sending; draw(); }, ECHO_MS);
  }

  // One at a time, so that the last one is also the last to arrive.
  async function send() {
    hold();
    wanted = slider.valueAsNumber;
    if (sending) return;
    sending = true;
    for (let sent; sent !== wanted;) await cell.order("speed", { speed: (sent = wanted) / 100 });
    sending = false;
    letGo();
  }

  function stepBy(steps) {
    const round = steps > 0 ? Math.floor : Math.ceil;
    slider.value = (round(slider.valueAsNumber / STEP) + steps) * STEP;
    send();
  }

  Object.assign(slider, { oninput: hold, onchange: send, onpointerup: letGo, onpointercancel: letGo });
  byId("slower").onclick = () => stepBy(-1);
  byId("faster").onclick = () => stepBy(1);
  view.panel(draw, ["summary", "status"], true);
}
