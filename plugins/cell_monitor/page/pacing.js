// Keeps costly drawing from taking up a slow tablet, whose buttons must answer at once.

const SMOOTH_MS = 50, REST = 4, LONGEST_REST_MS = 2000;
const nextFrame = () => new Promise(requestAnimationFrame);

// Where a picture holds up the frames after it, the next one waits several times as long. The last call is always drawn.
export function paced(draw) {
  let busy = false, again = false;
  return async function drawSoon() {
    again = busy;
    if (busy) return;
    busy = true;
    const began = performance.now();
    draw();
    await nextFrame();
    await nextFrame();
    const took = performance.now() - began;
    if (took > SMOOTH_MS) await new Promise((resolve) => setTimeout(resolve, Math.min(REST * took, LONGEST_REST_MS)));
    busy = false;
    if (again) drawSoon();
  };
}
