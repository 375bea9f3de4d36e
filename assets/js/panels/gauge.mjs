// The R gauge, in plain elements. R = 1 is its middle, and every R has a place.

import { htmlBlock, showBlocks } from "../adapter.mjs";
import { dataOf, find, mark } from "../dom.mjs";

/**
 * The values of R from the previous zone's end to this one's.
 * @typedef {object} Zone
 * @property {number | null} end Null for no end.
 * @property {string} outcome
 * @property {string} label
 * @property {boolean} [rough] The end is an estimate, which gets no number.
 */

const TICKS = [0, 0.25, 0.5, 2, 4, 10];
const LAST_TICK = 100; // a longer number would hang over the end
const TICK_ROOM = 8; // per cent of the gauge's length

/** @type {WeakMap<HTMLElement, {text: string, spoken: string}>} In most drags only the needle moves. */
const scales = new WeakMap();

/** @param {number} value */
const place = (value) => (Number.isFinite(value) ? +((100 * value) / (1 + value)).toFixed(2) : 100);
/** @param {number} value @param {number} digits */
const rounded = (value, digits) => String(+value.toPrecision(digits));

/**
 * Draws a gauge, by default with the server's numbers.
 * @param {HTMLElement} gauge @param {{value: number, zones: Zone[]}} reading
 */
export function drawGauge(gauge, { value, zones } = dataOf(gauge, "gauge")) {
  const text = JSON.stringify(zones);
  if (scales.get(gauge)?.text !== text || !gauge.firstChild)
    scales.set(gauge, { text, spoken: drawScale(gauge, zones) });
  find(".needle", gauge)?.style.setProperty("left", `${place(value)}%`);
  const label = `Gauge at ${rounded(value, 4)}. Its zones are ${scales.get(gauge)?.spoken}.`;
  mark(gauge, "aria-label", label);
}

/** Draws the zones and the numbers, and returns them in words. @param {HTMLElement} gauge @param {Zone[]} zones */
function drawScale(gauge, zones) {
  let reached = { end: 0, rough: false };
  const shown = zones.flatMap(({ end: given, rough = false, outcome, label }) => {
    const [start, end] = [reached, given ?? Infinity];
    reached = { end, rough };
    return end > start.end ? [{ start: start.end, exact: !start.rough, end, outcome, label }] : [];
  });
  /** @type {number[]} */
  const ticks = [];
  for (const tick of [
    1,
    ...shown.filter(({ exact, start }) => exact && start < LAST_TICK).map(({ start }) => start),
    ...TICKS,
  ]) {
    if (ticks.every((other) => Math.abs(place(tick) - place(other)) >= TICK_ROOM)) ticks.push(tick);
  }
  const bars = shown.map(({ start, end, outcome }) =>
    htmlBlock("Div", {
      className: `zone outcome-${outcome}`,
      style: { left: `${place(start)}%`, right: `${100 - place(end)}%` },
    }),
  );
  const numbers = ticks.map((tick) =>
    htmlBlock("Span", {
      className: "tick",
      style: { left: `${place(tick)}%` },
      children: rounded(tick, 3),
    }),
  );
  const key = shown.map(({ outcome, label }) =>
    htmlBlock("Span", { className: `outcome-${outcome}`, children: label }),
  );
  showBlocks(gauge, [
    htmlBlock("Div", { children: bars }),
    htmlBlock("Div", { children: numbers }),
    htmlBlock("Div", { className: "needle" }),
    htmlBlock("Div", { className: "key", children: key }),
  ]);
  return shown.map(({ start, label }) => `from ${rounded(start, 3)}: ${label}`).join("; ");
}
