// Native sliders. A logarithmic one carries the exponent; the box beside it holds the exact value.

import { element, mark } from "../dom.mjs";
import { rest, STILL, slide, take } from "../state/hand.mjs";
import { get } from "../state/link.mjs";
import { preset } from "../state/page.mjs";

/**
 * The notches of components/state/sliders.py.
 * @typedef {object} Scale
 * @property {number} low
 * @property {number} high
 * @property {number} step
 * @property {number} last The number of the last notch, counted from 0.
 * @property {boolean} log
 * @property {boolean} zero The lowest notch stands for 0.
 *
 * @typedef {{key: string, scale: Scale, root: HTMLElement, input: HTMLInputElement}} Slider
 */

/** @type {WeakMap<Element, Slider>} By their roots. */
const sliders = new WeakMap();

/** Returns the slider that an element is part of. @param {Element | null} node */
export function sliderAt(node) {
  const root = node?.closest(".slide");
  return root ? sliders.get(root) : undefined;
}

/** @param {Scale} scale @param {number} notch */
export function valueAt({ low, high, step, log, zero }, notch) {
  const position = Math.min(low + notch * step, high);
  if (log) return zero && notch === 0 ? 0 : +(10 ** position).toPrecision(3);
  return Math.abs(position) < 1e-9 * step ? 0 : +position.toPrecision(10);
}

/** Returns the notch nearest to a value. @param {Scale} scale @param {number} value */
export function notchOf({ low, high, step, last, log }, value) {
  const position = log ? Math.log10(Math.max(value, 0)) : value;
  return position >= high ? last : Math.min(Math.max(Math.round((position - low) / step), 0), last);
}

/** @param {Slider} slider */
export const notchNow = ({ scale, input }) =>
  Math.round((input.valueAsNumber - scale.low) / scale.step);

/** @type {Record<string, number>} Notches by which a key moves a value. */
const KEY_STEPS = {
  ArrowLeft: -1,
  ArrowDown: -1,
  ArrowRight: 1,
  ArrowUp: 1,
  PageDown: -10,
  PageUp: 10,
};

/**
 * Returns where a key takes a value that lies beyond a slider's ends, or null for any other.
 * The browser would move on from the thumb, which is at the end.
 * @param {Scale} scale @param {number} value @param {string} key
 */
function beyondEnds(scale, value, key) {
  const { log, zero, step, last } = scale;
  const [first, least, most] = [0, zero ? 1 : 0, last].map((notch) => valueAt(scale, notch));
  if (!(value > most || (value < least && value !== first))) return null;
  if (key === "Home" || key === "End") return key === "Home" ? first : most;
  const notches = KEY_STEPS[key];
  if (!notches) return null;
  if (log && value <= 0) return notches > 0 ? least : value;
  if (log) return +(value * 10 ** (notches * step)).toPrecision(3);
  const next = +(Math.round((value + notches * step) / (1e-6 * step)) * 1e-6 * step).toPrecision(
    12,
  );
  // Most quantities end at 0.
  return value >= 0 && next < 0 && first >= 0 ? 0 : next;
}

/** @param {Slider} slider */
function listen(slider) {
  const { key, scale, input } = slider;
  let pressed = false;
  /** @type {{x: number, y: number, value: string} | null} A finger that may yet scroll instead. */
  let finger = null;
  const report = () => {
    input.focus({ preventScroll: true }); // a finger gives no focus
    slide(key, valueAt(scale, notchNow(slider)), pressed ? STILL.pointer : STILL.key);
  };
  const decide = () => {
    const moved = finger && finger.value !== input.value;
    finger = null;
    if (moved) report();
  };
  const letGo = () => {
    if (pressed) rest();
    pressed = false;
  };
  input.addEventListener("pointerdown", ({ pointerType, x, y }) => {
    pressed = true;
    finger = pointerType === "touch" ? { x, y, value: input.value } : null;
    take(key);
  });
  input.addEventListener("pointermove", ({ x, y }) => {
    if (finger && Math.abs(x - finger.x) > Math.max(4, Math.abs(y - finger.y))) decide();
  });
  input.addEventListener("pointerup", () => {
    decide();
    setTimeout(letGo); // a finger's last `input` comes after this event
  });
  input.addEventListener("pointercancel", () => {
    if (finger) input.value = finger.value;
    finger = null;
  });
  input.addEventListener("keydown", (event) => {
    pressed = false; // a key's `change` is no letting go
    const text = get(key) ?? preset().values.get(key);
    const next = beyondEnds(scale, Number(text?.trim() || NaN), event.key);
    if (next === null || event.altKey || event.metaKey) return;
    event.preventDefault();
    slide(key, next, STILL.key);
  });
  input.addEventListener("change", letGo);
  input.addEventListener("focus", () => take(key));
  input.addEventListener("input", () => finger || report());
}

/** @param {string} key @param {string} label @param {Scale} scale */
export function makeSlider(key, label, scale) {
  const { low, step, last } = scale;
  // The browser's steps are decimal, so a little is added to keep the last notch within reach.
  const ends = { min: String(low), max: String(+(low + (last + 1e-6) * step).toPrecision(14)) };
  const input = element("input", { type: "range", ariaLabel: label, ...ends, step: String(step) });
  const play = element("button", {
    type: "button",
    className: "play",
    ariaLabel: `Play: ${label}`,
    ariaPressed: "false",
    title: "Sweep back and forth",
  });
  const track = element("div", { className: "track", ariaHidden: "true" });
  const root = element(
    "div",
    { className: "slide" },
    element("div", { className: "rail" }, track, input),
    play,
  );
  const slider = { key, scale, root, input };
  sliders.set(root, slider);

  listen(slider);

  /** @param {string | undefined} text */
  function show(text) {
    const value = text?.trim() ? Number(text) : NaN;
    if (!Number.isNaN(value) && value !== valueAt(scale, notchNow(slider))) {
      input.valueAsNumber = low + notchOf(scale, value) * step;
    }
    mark(input, "aria-valuetext", text ?? null);
    root.closest(".parameter")?.classList.toggle("changed", get(key) !== undefined);
  }
  return { root, show };
}
