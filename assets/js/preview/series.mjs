// The time series at the sliders' values, solved in the page.

import { markedPoints, numbersOf } from "../adapter.mjs";
import { solve } from "./run.mjs";
import { NoPreview } from "./tape.mjs";

/** @import { Figure, Trace } from "../adapter.mjs" */
/** @import { Program, Setup } from "./run.mjs" */

/**
 * See components/panels/time_series.py. The figure's first traces are the program's curves, and
 * the baselines' follow.
 * @typedef {object} SeriesPreview
 * @property {"series"} kind
 * @property {Program} program
 * @property {Setup} setup
 * @property {number} scale People shown for each of the curves' units.
 * @property {{setup: Setup, scale: number, shift: number}[]} baselines Each begins at t = shift.
 * @property {string[]} keys The link's key for each parameter, and then for each compartment.
 * @property {number} days
 * @property {Trace | null} peak The dot on the first curve's peak, with no place yet.
 */

/** Returns a scenario's numbers with the sliders' values. @param {SeriesPreview} preview @param {Map<string, number>} slid @returns {Setup} */
export function setupWith({ setup, keys }, slid) {
  const first = setup.parameters.length;
  // The other formulas would have to read the new value, and their tape has no place for it.
  if (setup.following.length > 1 && setup.following.some((k) => slid.has(keys[first + k]))) {
    throw new NoPreview("A start that followed a formula has been set.");
  }
  return {
    ...setup,
    parameters: setup.parameters.map((value, k) => slid.get(keys[k]) ?? value),
    initial: setup.initial.map((value, k) => slid.get(keys[first + k]) ?? value),
    following: setup.following.filter((k) => !slid.has(keys[first + k])),
  };
}

/** @param {number[]} values @param {number} scale */
const scaled = (values, scale) => (scale === 1 ? values : values.map((each) => each * scale));

/** Returns a curve's height at a time. @param {number[]} t @param {number[]} y @param {number} time */
function heightAt(t, y, time) {
  let [before, k] = [0, t.length - 1];
  while (k - before > 1) {
    const middle = (before + k) >> 1;
    if (t[middle] < time) before = middle;
    else k = middle;
  }
  return y[k - 1] + ((y[k] - y[k - 1]) * (time - t[k - 1])) / (t[k] - t[k - 1] || 1);
}

/** Returns the shading of interventions, carried on to where a longer run shows them to end. @param {Figure["layout"]} layout @param {SeriesPreview} preview @param {number} days */
function shading({ shapes, annotations }, { setup, days: before }, days) {
  const shaded = setup.interventions.filter(({ start }) => start < before);
  const ends = shaded.map(({ start, end }) =>
    Math.max(Math.min(end ?? days, days), start + days / 400),
  );
  return {
    shapes: ends.map((x1, k) => ({ ...shapes[k], x1 })),
    annotations: ends
      .slice(0, annotations.length)
      .map((end, k) => ({ ...annotations[k], x: (shaded[k].start + end) / 2 })),
  };
}

/**
 * Returns the server's figure with the curves of the sliders' values, or throws `NoPreview`.
 * @param {Figure} figure @param {SeriesPreview} preview @param {Map<string, number>} slid
 * @returns {Figure}
 */
export function previewSeries({ data, layout }, preview, slid) {
  const { program, baselines } = preview;
  const days = slid.get("days") ?? preview.days;
  const { t, curves: solved } = solve(program, setupWith(preview, slid), days);
  const curves = solved.map((y) => scaled(y, preview.scale));
  /** @type {Trace[]} */
  const traces = curves.map((y, k) => ({ ...data[k], mode: "lines", x: t, y }));
  baselines.forEach(({ setup, scale, shift }, k) => {
    const trace = data[curves.length + k];
    const longer = days > preview.days && solve(program, setup, days - shift);
    if (!longer) traces.push(trace);
    else
      traces.push({
        ...trace,
        x: longer.t.map((time) => time + shift),
        y: scaled(longer.curves[0], scale),
      });
  });
  traces.push(...data.filter(({ meta }) => meta?.counts));

  // The markers along a curve keep the times that Plotly gave them.
  const times = numbersOf(data[0].x);
  data
    .filter((trace) => trace.marker?.maxdisplayed && trace.visible !== "legendonly")
    .forEach((trace, earlier) => {
      const x = markedPoints(times.length, trace.marker.maxdisplayed, earlier).map(
        (k) => (times[k] * days) / preview.days,
      );
      traces.push({
        ...trace,
        mode: "markers",
        x,
        y: x.map((time) => heightAt(t, curves[data.indexOf(trace)], time)),
      });
    });
  const [heights] = curves;
  const top = heights.reduce((best, height, k) => (height > heights[best] ? k : best), 0);
  const ends = Math.max(heights[0], heights[heights.length - 1]);
  if (preview.peak && heights[top] > ends * (1 + 1e-5))
    traces.push({ ...preview.peak, x: [t[top]], y: [heights[top]] });

  const longer =
    days === preview.days
      ? {}
      : { xaxis: { ...layout.xaxis, range: [0, days] }, ...shading(layout, preview, days) };
  return { data: traces, layout: { ...layout, ...longer } };
}
