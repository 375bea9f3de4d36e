// Play sweeps a slider back and forth, until it is pressed again or the user takes over.

import { around, mark } from "../dom.mjs";
import { rest, slide } from "../state/hand.mjs";
import { on, store } from "../state/store.mjs";
import { notchNow, sliderAt, valueAt } from "./sliders.mjs";

/** @import { Slider } from "./sliders.mjs" */

const CROSSING = 5000; // milliseconds from one end to the other
const LONGEST_FRAME = 100; // a hidden tab gets no frames, and must not leap when it is back

/** @type {{button: HTMLElement, key: string, frame: number} | null} */
let playing = null;

function stop() {
  if (!playing) return;
  cancelAnimationFrame(playing.frame);
  mark(playing.button, "aria-pressed", "false");
  playing = null;
  rest();
}

/** @param {Slider} slider @param {HTMLElement} button */
function start(slider, button) {
  const { key, scale } = slider;
  let notch = notchNow(slider);
  let travelled = notch; // notches, on a way that leads up and then down again
  let before = performance.now();
  /** @param {number} now */
  function advance(now) {
    if (!playing || !button.isConnected) return stop();
    playing.frame = requestAnimationFrame(advance);
    travelled += (Math.min(Math.max(now - before, 0), LONGEST_FRAME) / CROSSING) * scale.last;
    before = now;
    const next = scale.last - Math.abs(scale.last - Math.round(travelled % (2 * scale.last)));
    if (next !== notch) slide(key, valueAt(scale, next), Infinity);
    notch = next;
  }
  button.focus({ preventScroll: true }); // not every browser does on a click
  mark(button, "aria-pressed", "true");
  slide(key, valueAt(scale, notch), Infinity);
  playing = { button, key, frame: requestAnimationFrame(advance) };
}

document.addEventListener("click", ({ target }) => {
  const button = around(target, ".slide .play");
  const slider = sliderAt(button);
  if (!button || !slider) return;
  const again = playing?.button === button;
  stop();
  if (!again) start(slider, button);
});
document.addEventListener("keydown", ({ key }) => key === "Escape" && stop());
// Whoever reaches for a value, or for a file of the results, wants them to hold still.
for (const name of ["pointerdown", "input"]) {
  const taken = ".sidebar input, .heading button, .saves button, .run button";
  document.addEventListener(name, ({ target }) => around(target, taken) && stop(), true);
}
on("hand", () => store.hand.moving || stop());
