// An axis's range and ticks during a drag. The ticks are those that Plotly will choose at rest.

import { numbersOf } from "../adapter.mjs";
import { dateTicks } from "./dates.mjs";

/** @import { DrawnAxis, Figure, Range } from "../adapter.mjs" */

const ROOM = 0.45; // added to an axis that a curve has left, as a share of the curve's span
const READABLE = 0.3; // the least share of an axis that its curves may fill
const MOST_DECADES = 24;
const PLAIN_DECADES = 6; // numbers up to so many digits are written out
const PLAIN = new Intl.NumberFormat("en", { maximumFractionDigits: 12 });

/** Returns the value so many pixels from an axis's start. @param {DrawnAxis} axis @param {number} pixels */
export function valueAtPixel({ range: [low, high], length, log }, pixels) {
  const place = low + ((high - low) * pixels) / length;
  return log ? 10 ** place : place;
}

/** Returns the least and the greatest place of what a figure shows. @param {Figure} figure @param {"x" | "y"} name @returns {Range} */
function extent({ data, layout }, name) {
  const log = layout[`${name}axis`].type === "log";
  let [low, high] = [Infinity, -Infinity];
  data
    .filter(({ visible }) => visible !== "legendonly")
    .forEach((trace, k) => {
      const values = numbersOf(trace[name]);
      for (let i = 0; i < values.length; i++) {
        if (values[i] > high) high = values[i];
        // On a log axis only the first curve counts: the others rise from 0.
        if (values[i] < low && (!log || (k === 0 && values[i] > 0))) low = values[i];
      }
    });
  return log
    ? [Math.max(Math.log10(low), Math.log10(high) - MOST_DECADES), Math.log10(high)]
    : [low, high];
}

/** @param {Range} held @param {Figure} figure @param {"x" | "y"} name @returns {Range} */
function refit(held, figure, name) {
  const { range, type, rangemode } = figure.layout[`${name}axis`];
  if (range && name === "x") return range;
  const [least, greatest] = extent(figure, name);
  const grounded = type !== "log" && (rangemode === "tozero" || name === "y");
  const [low, high] = [grounded ? Math.min(least, 0) : least, greatest];
  if (!(high > low && Number.isFinite(high - low))) return held;
  const [span, length] = [high - low, held[1] - held[0]];
  const inside = low >= held[0] - 1e-3 * length && high <= held[1] + 1e-3 * length;
  // Plotly's own log axis has a few decades to spare, however flat the curve.
  if (inside && span + (type === "log" ? 2 : 0) >= READABLE * length) return held;
  if (type === "log") return [low - 2 - (ROOM * span) / 2, high + 0.3 + (ROOM * span) / 8];
  const top = high + ROOM * span;
  if (!grounded) return [low, top];
  // An axis that was given room below 0 keeps the same share of it.
  return [low < 0 ? low - ROOM * span : range ? (range[0] / range[1]) * top : 0, top];
}

/**
 * Returns the ranges that hold a figure: the same, unless a curve has left them or is too small.
 * @param {{x: Range, y: Range}} held @param {Figure} figure
 */
export const refitted = (held, figure) => ({
  x: refit(held.x, figure, "x"),
  y: refit(held.y, figure, "y"),
});

/** @param {number} low @param {number} high @param {number} gap */
function multiples(low, high, gap) {
  const [first, last] = [Math.ceil(low / gap - 1e-4), Math.floor(high / gap + 1e-4)];
  return Array.from(
    { length: Math.max(Math.min(last - first + 1, 100), 0) },
    (_, k) => (first + k) * gap,
  );
}

/** @param {number} rough */
function roundGap(rough) {
  const power = 10 ** Math.floor(Math.log10(rough));
  return power * ([2, 5].find((each) => each > rough / power) ?? 10);
}

/** Returns a number in Plotly's markup. @param {number} value @param {number} largest On its axis. */
function written(value, largest) {
  const power = Math.floor(Math.log10(largest) + 0.01);
  const plain = (/** @type {number} */ number) =>
    PLAIN.format(+number.toPrecision(10)).replace("-", "−");
  if (value === 0 || Math.abs(power) <= PLAIN_DECADES + 1) return plain(value);
  return `${plain(value / 10 ** power)}×10<sup>${plain(power)}</sup>`;
}

/**
 * Returns an axis's ticks. A `small` one is a digit between two powers of ten, and `below` is a second line.
 * @param {DrawnAxis} axis @param {"x" | "y"} name @param {number} [decades] Between a log axis's ticks.
 * @returns {{place: number, text: string, small?: boolean, below?: string}[]}
 */
export function ticksOf({ range: [low, high], length, log, calendar }, name, decades) {
  const count = Math.min(Math.max(length / (name === "y" ? 40 : 80), 4), 9) + 1;
  if (calendar) return dateTicks(calendar, [low, high], count);
  const rough = (high - low) / count;
  if (!log || (high - low < 1 && !decades)) {
    const [first, last] = log ? [10 ** low, 10 ** high] : [low, high];
    const largest = Math.max(Math.abs(first), Math.abs(last));
    return multiples(first, last, roundGap((last - first) / (log ? 1.5 * count : count))).map(
      (value) => ({
        place: log ? Math.log10(value) : value,
        text: written(value, largest),
      }),
    );
  }
  const gap = decades ?? (rough > 0.7 ? Math.ceil(rough) : 1);
  const digits = decades || rough > 0.7 ? [] : rough > 0.3 ? [2, 5] : [2, 3, 4, 5, 6, 7, 8, 9];
  return multiples(low - gap, high, gap)
    .flatMap((power) => [
      {
        place: power,
        text: power === 0 ? "1" : power === 1 ? "10" : `10<sup>${written(power, 1)}</sup>`,
      },
      ...digits.map((digit) => ({
        place: power + Math.log10(digit),
        text: String(digit),
        small: true,
      })),
    ])
    .filter(({ place }) => place >= low && place <= high);
}
