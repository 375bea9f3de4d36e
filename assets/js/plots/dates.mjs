// A figure holds the model's times until Plotly gets it, and then dates if it has a calendar.
// They go as text, in UTC: Plotly would read a number in the browser's own time zone.

import { numbersOf } from "../adapter.mjs";

/** @import { Calendar, Figure, Range } from "../adapter.mjs" */

const MINUTE = 60e3; // milliseconds
const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;
const YEAR = 365.25 * DAY;
const MONTH = YEAR / 12;
const LAST = Date.UTC(9999, 11, 31, 23, 59, 59);
const A_SUNDAY = Date.UTC(2000, 0, 2);
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");

/** Returns a time as in 2020-03-14T13:40:00.000. @param {Calendar} calendar @param {number} time */
const isoOf = ({ origin, unit }, time) =>
  new Date(Math.min(Math.round(origin + unit * time), LAST)).toISOString().slice(0, -1);

/** Returns a time as a link writes it: the nearest midnight, or minute. @param {Calendar} calendar @param {number} time @param {boolean} whole */
export function linkDate(calendar, time, whole) {
  const nearest = isoOf(calendar, time + (whole ? DAY : MINUTE) / 2 / calendar.unit);
  return nearest.slice(0, whole ? 10 : 16);
}

/** Returns a figure as Plotly takes it. Whatever is a date already stays. @param {Figure} figure @returns {Figure} */
export function dated(figure) {
  const { data, layout } = figure;
  const calendar = layout.meta?.calendar;
  if (!calendar) return figure;
  /** @param {any} time */
  const date = (time) =>
    typeof time !== "number" ? time : Number.isFinite(time) ? isoOf(calendar, time) : null;
  /** @type {Map<unknown, unknown[]>} Most curves share their times. */
  const known = new Map();
  /** @param {any} times */
  const dates = (times) => {
    const key = times.bdata ?? times;
    if (!known.has(key)) known.set(key, Array.from(numbersOf(times), date));
    return known.get(key);
  };
  /** @param {Record<string, any>[] | undefined} parts @param {string[]} keys */
  const placed = (parts, ...keys) =>
    parts?.map((part) =>
      part.xref === "paper"
        ? part
        : { ...part, ...Object.fromEntries(keys.map((key) => [key, date(part[key])])) },
    );
  const { range } = layout.xaxis;
  return {
    data: data.map((trace) => (trace.x ? { ...trace, x: dates(trace.x) } : trace)),
    layout: {
      ...layout,
      xaxis: { ...layout.xaxis, ...(range && { range: range.map(date) }) },
      shapes: placed(layout.shapes, "x0", "x1"),
      annotations: placed(layout.annotations, "x"),
    },
  };
}

/** @param {number} rough @param {number[]} choices */
const roundedUp = (rough, choices) => choices.find((each) => each > rough) ?? Math.max(...choices);

/** Returns the gap that Plotly takes, in months or else in milliseconds. @param {number} rough */
function gapOf(rough) {
  if (2 * rough > YEAR) {
    const power = 10 ** Math.floor(Math.log10(rough / YEAR));
    return { months: 12 * power * roundedUp(rough / YEAR / power, [2, 5, 10]), gap: 0 };
  }
  if (2 * rough > MONTH) return { months: roundedUp(rough / MONTH, [1, 2, 3, 6, 12]), gap: 0 };
  if (2 * rough > DAY) return { months: 0, gap: DAY * roundedUp(rough / DAY, [1, 2, 3, 7, 14]) };
  if (2 * rough > HOUR) return { months: 0, gap: HOUR * roundedUp(rough / HOUR, [1, 2, 3, 6, 12]) };
  return { months: 0, gap: MINUTE * roundedUp(rough / MINUTE, [1, 2, 5, 10, 15, 30]) };
}

/**
 * Returns the ticks of an axis of dates, in the formats of components/ui/figure.py.
 * @param {Calendar} calendar @param {Range} range @param {number} count Roughly.
 */
export function dateTicks({ origin, unit }, range, count) {
  const [low, high] = range.map((time) => Math.min(origin + unit * time, LAST));
  const { months, gap } = gapOf((high - low) / count);
  const spacing = gap || months * MONTH;
  /** @param {number} k */
  const tick = (k) => new Date(gap ? A_SUNDAY + k * gap : Date.UTC(2000, k * months));
  const first = Math.floor((low - A_SUNDAY) / spacing) - 1;
  const lines = Array.from({ length: (high - low) / spacing + 4 }, (_, k) => tick(first + k))
    .filter((at) => +at >= low && +at <= high)
    .map((at) => {
      const [month, year] = [MONTHS[at.getUTCMonth()], `${at.getUTCFullYear()}`];
      const day = `${at.getUTCDate()} ${month}`;
      const place = (+at - origin) / unit;
      if (months) return months < 12 ? { place, text: month, below: year } : { place, text: year };
      if (gap >= DAY) return { place, text: day, below: year };
      return { place, text: at.toISOString().slice(11, 16), below: `${day} ${year}` };
    });
  return lines.map((each, k) =>
    each.below === lines[k - 1]?.below ? { ...each, below: "" } : each,
  );
}
