// Dormand and Prince's method of order 5, with its dense output of order 4.

import { NoPreview } from "./tape.mjs";

/** @import { Formulas } from "./tape.mjs" */

/**
 * @typedef {object} Control
 * @property {number} tolerance Relative to each compartment, so that a deep trough is followed.
 * @property {number} compartments The first entries of the state. The others are running totals.
 * @property {number} work The operations that are left.
 *
 * @typedef {(from: number, to: number, stateAt: (t: number) => Float64Array) => void} Observer
 */

const SMALLEST = 1e-280; // as on the server: below this a compartment is empty
const NEGLIGIBLE = 1e-3; // of the smallest compartment, for one that only begins to fill
const STEP_COST = 60; // operations for each entry of the state, besides the formulas'

/**
 * Advances `y` in place across a stretch in which the slopes are smooth in time.
 * @param {Formulas & {cost: number}} slopes @param {Float64Array} y
 * @param {number} start @param {number} end @param {Control} control
 * @param {Observer} observe Called after each step.
 */
export function cross(slopes, y, start, end, control, observe) {
  const n = y.length;
  const { tolerance, compartments } = control;
  const [k1, k2, k3, k4, k5, k6, k7, trial, next, between] = Array.from(
    { length: 10 },
    () => new Float64Array(n),
  );
  // A switch may lie exactly at either end, and must be seen from the inside.
  const margin = Math.min(8e-16 * Math.max(Math.abs(start), Math.abs(end)), (end - start) / 4);
  const inside = (/** @type {number} */ time) =>
    Math.min(Math.max(time, start + margin), end - margin);
  // What rises from 0 as a high power of time has the same relative error in any first step.
  const least = NEGLIGIBLE * smallestOf(y, compartments);
  const floors = y.map((size) => (size === 0 ? least : 0));
  let t = start;
  let h = 1e-4 * (end - start);

  /** @param {number} time */
  function stateAt(time) {
    const u = (time - t) / h;
    const v = 1 - u;
    for (let i = 0; i < n; i++) {
      const rise = next[i] - y[i];
      const bend = h * k1[i] - rise;
      const fourth =
        (-12715105075 / 11282082432) * k1[i] +
        (87487479700 / 32700410799) * k3[i] -
        (10690763975 / 1880347072) * k4[i] +
        (701980252875 / 199316789632) * k5[i] -
        (1453857185 / 822651844) * k6[i] +
        (69997945 / 29380423) * k7[i];
      const value = y[i] + u * (rise + v * (bend + u * (rise - h * k7[i] - bend + v * h * fourth)));
      between[i] = i < compartments && value < SMALLEST ? 0 : value;
    }
    return between;
  }

  slopes(inside(t), y, k1);
  while (t < end) {
    control.work -= 6 * slopes.cost + STEP_COST * n;
    if (control.work < 0) throw new NoPreview("The run is stiff, or too long for one frame.");
    const shortest = Math.max(4e-15 * Math.abs(t), 1e-200);
    const forced = h <= shortest; // a jump in a rate is crossed by one step of the shortest length
    const reached = t + 1.01 * Math.max(h, shortest) >= end ? end : t + Math.max(h, shortest);
    h = reached - t;

    for (let i = 0; i < n; i++) trial[i] = y[i] + (h / 5) * k1[i];
    slopes(inside(t + h / 5), trial, k2);
    for (let i = 0; i < n; i++) trial[i] = y[i] + h * ((3 / 40) * k1[i] + (9 / 40) * k2[i]);
    slopes(inside(t + 0.3 * h), trial, k3);
    for (let i = 0; i < n; i++)
      trial[i] = y[i] + h * ((44 / 45) * k1[i] - (56 / 15) * k2[i] + (32 / 9) * k3[i]);
    slopes(inside(t + 0.8 * h), trial, k4);
    for (let i = 0; i < n; i++) {
      trial[i] =
        y[i] +
        h *
          ((19372 / 6561) * k1[i] -
            (25360 / 2187) * k2[i] +
            (64448 / 6561) * k3[i] -
            (212 / 729) * k4[i]);
    }
    slopes(inside(t + (8 / 9) * h), trial, k5);
    for (let i = 0; i < n; i++) {
      trial[i] =
        y[i] +
        h *
          ((9017 / 3168) * k1[i] -
            (355 / 33) * k2[i] +
            (46732 / 5247) * k3[i] +
            (49 / 176) * k4[i] -
            (5103 / 18656) * k5[i]);
    }
    slopes(inside(reached), trial, k6);
    for (let i = 0; i < n; i++) {
      next[i] =
        y[i] +
        h *
          ((35 / 384) * k1[i] +
            (500 / 1113) * k3[i] +
            (125 / 192) * k4[i] -
            (2187 / 6784) * k5[i] +
            (11 / 84) * k6[i]);
    }
    slopes(inside(reached), next, k7);

    let error = 0;
    for (let i = 0; i < n; i++) {
      const gap =
        (71 / 57600) * k1[i] -
        (71 / 16695) * k3[i] +
        (71 / 1920) * k4[i] -
        (17253 / 339200) * k5[i] +
        (22 / 525) * k6[i] -
        k7[i] / 40;
      if (k1[i] < 0 && i < compartments) floors[i] = 0; // it may be heading for a trough
      error = Math.max(
        error,
        Math.abs(h * gap) /
          (tolerance * Math.max(Math.abs(y[i]), Math.abs(next[i]), floors[i], SMALLEST)),
      );
    }
    if (!(error <= 1) && !forced) {
      h *= Number.isFinite(error) ? Math.max(0.2, 0.9 * error ** -0.2) : 0.1;
      continue;
    }
    if (!Number.isFinite(error)) throw new NoPreview("The solution is not a finite number.");

    observe(t, reached, stateAt);
    let emptied = false;
    for (let i = 0; i < compartments; i++) {
      if (next[i] >= SMALLEST || next[i] === 0) continue;
      if (next[i] < -Math.max(tolerance * y[i], SMALLEST) && !forced)
        throw new NoPreview("A compartment goes below zero.");
      next[i] = 0;
      emptied = true;
    }
    y.set(next);
    if (emptied) slopes(inside(reached), y, k1);
    else k1.set(k7);
    t = reached;
    h *= Math.min(6, 0.9 * (error + 1e-30) ** -0.2);
  }
}

/** Returns the smallest compartment that is not empty. @param {Float64Array} y @param {number} count */
function smallestOf(y, count) {
  let least = Infinity;
  for (let i = 0; i < count; i++) if (y[i] > 0 && y[i] < least) least = y[i];
  return least < Infinity ? least : 0;
}
