// Showing a recording at the slider's time.
import { byId } from "./state.js";

export async function followRecording(view, { name, start, end, stops }) {
  const slider = Object.assign(byId("time"), { min: start, max: end, value: stops.at(-1)?.time ?? start, title: name });
  // The slider rounds its value, and a stop's own messages must be included.
  const wanted = () => slider.valueAsNumber + 5e-5;
  let shown, playing = false, then = performance.now();

  const play = (on) => { playing = on; byId("play").textContent = on ? "Stop" : "Play"; };
  byId("play").onclick = () => {
    if (wanted() >= end) slider.value = start;
    play(!playing);
  };
  byId("next-stop").disabled = !stops.length;
  byId("next-stop").onclick = () => { slider.value = (stops.find((stop) => stop.time > wanted()) ?? stops[0]).time; };
  byId("player").hidden = false;
  view.replaying = true;

  for (;;) {
    const now = await new Promise(requestAnimationFrame), { state } = view;
    if (playing) slider.valueAsNumber += Math.max(now - then, 0) / 1000;
    if (playing && wanted() >= end) play(false);
    then = now;
    const time = wanted();
    if (time === shown) continue;
    try {
      const reply = await (await fetch(`at?time=${time}${shown === undefined ? "" : `&since=${shown}`}`)).json();
      reply.messages.forEach((message) => state.apply(message));
      Object.assign(state, { time, forces: new Map(Object.entries(reply.forces)) });
      state.changed.add("arm");
      const wall = state.newestFirst("heartbeat", "status", "arm")[0]?.wall;
      byId("clock").value = `${time.toFixed(1)} of ${end.toFixed(1)} s · ${new Date(wall * 1000).toLocaleString()}`;
      shown = time;
    } catch {
      byId("clock").value = "`cell replay` has ended";
      await new Promise((resume) => setTimeout(resume, 1000));
    }
  }
}
