// Keeps drawing from taking up a slow tablet, whose buttons must answer at once.

const SMOOTH_MS = 50, REST = 4;
const nextFrame = () => new Promise(requestAnimationFrame);

// Draws in the next frame. Where that is late, or holds up the one after it, the next drawing waits several times as long.
export function paced(draw, [leastRestMs, longestRestMs]) {
  let busy = false, again = false;
  return async function drawSoon() {
    again = busy;
    if (busy) return;
    busy = true;
    const began = performance.now();
    await nextFrame();
    again = false;
    try {
      draw();
    } finally {
      await nextFrame();
      const took = performance.now() - began;
      const rest = Math.max(took > SMOOTH_MS ? Math.min(REST * took, longestRestMs) : 0, leastRestMs);
      if (rest) await new Promise((resolve) => setTimeout(resolve, rest));
      busy = false;
      if (again) drawSoon();
    }
  };
}
