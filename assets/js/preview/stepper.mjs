// Dormand and Prince's method of order 5, with its dense output of order 4.

import { NoPreview } from "./tape.mjs";

/** @import { Formulas } from "./tape.mjs" */

/**
 * @typedef {object} Control
 * @property {number} tolerance Relative to each compartment, so that a deep trough is followed.
 * @property {number} compartments The first entries of the state. The others are running totals.
 * @property {number} work The operations that are left.
 *
 * @typedef {(step: Step) => void} Observer
 */

const SMALLEST = 1e-280; // as on the server: below this a compartment is empty
const NEGLIGIBLE = 1e-3; // of the smallest compartment, for one that only begins to fill
const STEP_COST = 60; // operations for each entry of the state, besides the formulas'

/** One step, and the state within it. */
class Step {
  /** @param {Formulas} slopes @param {Float64Array} y @param {number} start @param {number} end @param {number} compartments */
  constructor(slopes, y, start, end, compartments) {
    this.slopes = slopes;
    this.y = y;
    this.compartments = compartments;
    this.from = start;
    this.to = start;
    // A switch may lie exactly at either end, and must be seen from the inside.
    const margin = Math.min(8e-16 * Math.max(Math.abs(start), Math.abs(end)), (end - start) / 4);
    this.earliest = start + margin;
    this.latest = end - margin;
    /** The seven stages' slopes, one after another. */
    this.k = new Float64Array(7 * y.length);
    this.next = new Float64Array(y.length);
    this.between = new Float64Array(y.length);
  }

  /** Finds a stage's slopes, at the state that `slopes` holds. @param {number} number From 0. @param {number} share Of the step. */
  stage(number, share) {
    const time = share === 1 ? this.to : this.from + share * (this.to - this.from);
    this.slopes.values[this.y.length] = Math.min(Math.max(time, this.earliest), this.latest);
    this.slopes.run(this.k, number * this.y.length);
  }

  /** Finds the first stage, where it is not the last of the step before. */
  begin() {
    this.slopes.values.set(this.y);
    this.stage(0, 0);
  }

  /** Finds the other stages, and the state at the step's end. */
  attempt() {
    const { y, k, next } = this;
    const x = this.slopes.values;
    const n = y.length;
    const h = this.to - this.from;
    for (let i = 0; i < n; i++) x[i] = y[i] + (h / 5) * k[i];
    this.stage(1, 0.2);
    for (let i = 0; i < n; i++) x[i] = y[i] + h * ((3 / 40) * k[i] + (9 / 40) * k[n + i]);
    this.stage(2, 0.3);
    for (let i = 0; i < n; i++)
      x[i] = y[i] + h * ((44 / 45) * k[i] - (56 / 15) * k[n + i] + (32 / 9) * k[2 * n + i]);
    this.stage(3, 0.8);
    for (let i = 0; i < n; i++) {
      const slope =
        (19372 / 6561) * k[i] -
        (25360 / 2187) * k[n + i] +
        (64448 / 6561) * k[2 * n + i] -
        (212 / 729) * k[3 * n + i];
      x[i] = y[i] + h * slope;
    }
    this.stage(4, 8 / 9);
    for (let i = 0; i < n; i++) {
      const slope =
        (9017 / 3168) * k[i] -
        (355 / 33) * k[n + i] +
        (46732 / 5247) * k[2 * n + i] +
        (49 / 176) * k[3 * n + i] -
        (5103 / 18656) * k[4 * n + i];
      x[i] = y[i] + h * slope;
    }
    this.stage(5, 1);
    for (let i = 0; i < n; i++) {
      const slope =
        (35 / 384) * k[i] +
        (500 / 1113) * k[2 * n + i] +
        (125 / 192) * k[3 * n + i] -
        (2187 / 6784) * k[4 * n + i] +
        (11 / 84) * k[5 * n + i];
      x[i] = next[i] = y[i] + h * slope;
    }
    this.stage(6, 1);
  }

  /** Returns the greatest error, relative to its compartment or to that one's floor. @param {Float64Array} floors */
  error(floors) {
    const { y, k, next } = this;
    const n = y.length;
    let error = 0;
    for (let i = 0; i < n; i++) {
      const gap =
        (71 / 57600) * k[i] -
        (71 / 16695) * k[2 * n + i] +
        (71 / 1920) * k[3 * n + i] -
        (17253 / 339200) * k[4 * n + i] +
        (22 / 525) * k[5 * n + i] -
        k[6 * n + i] / 40;
      if (k[i] < 0 && i < this.compartments) floors[i] = 0; // it may be heading for a trough
      const size = Math.max(Math.abs(y[i]), Math.abs(next[i]), floors[i], SMALLEST);
      error = Math.max(error, Math.abs((this.to - this.from) * gap) / size);
    }
    return error;
  }

  /** @param {number} time */
  stateAt(time) {
    const { y, k, next, between } = this;
    const n = y.length;
    const h = this.to - this.from;
    const u = (time - this.from) / h;
    const v = 1 - u;
    for (let i = 0; i < n; i++) {
      const rise = next[i] - y[i];
      const bend = h * k[i] - rise;
      const fourth =
        (-12715105075 / 11282082432) * k[i] +
        (87487479700 / 32700410799) * k[2 * n + i] -
        (10690763975 / 1880347072) * k[3 * n + i] +
        (701980252875 / 199316789632) * k[4 * n + i] -
        (1453857185 / 822651844) * k[5 * n + i] +
        (69997945 / 29380423) * k[6 * n + i];
      const value =
        y[i] + u * (rise + v * (bend + u * (rise - h * k[6 * n + i] - bend + v * h * fourth)));
      between[i] = i < this.compartments && value < SMALLEST ? 0 : value;
    }
    return between;
  }

  /** Moves to the step's end. @param {number} tolerance How far below 0 a compartment may go, in its own size. */
  accept(tolerance) {
    const { y, k, next } = this;
    let emptied = false;
    for (let i = 0; i < y.length; i++) {
      if (i < this.compartments && next[i] < SMALLEST && next[i] !== 0) {
        if (next[i] < -Math.max(tolerance * y[i], SMALLEST))
          throw new NoPreview("A compartment goes below zero.");
        next[i] = 0;
        emptied = true;
      }
      y[i] = next[i];
      k[i] = k[6 * y.length + i];
    }
    this.from = this.to;
    if (emptied) this.begin();
  }
}

/**
 * Advances `y` in place across a stretch in which the slopes are smooth in time.
 * @param {Formulas} slopes @param {Float64Array} y
 * @param {number} start @param {number} end @param {Control} control
 * @param {Observer} observe Called after each step.
 */
export function cross(slopes, y, start, end, control, observe) {
  const { tolerance, compartments } = control;
  const step = new Step(slopes, y, start, end, compartments);
  // What rises from 0 as a high power of time has the same relative error in any first step.
  const least = NEGLIGIBLE * smallestOf(y, compartments);
  const floors = y.map((size) => (size === 0 ? least : 0));
  let h = 1e-4 * (end - start);

  step.begin();
  while (step.from < end) {
    control.work -= 6 * slopes.cost + STEP_COST * y.length;
    if (control.work < 0) throw new NoPreview("The run is stiff, or too long for one frame.");
    const shortest = Math.max(4e-15 * Math.abs(step.from), 1e-200);
    const forced = h <= shortest; // a jump in a rate is crossed by one step of the shortest length
    h = Math.max(h, shortest);
    step.to = step.from + 1.01 * h >= end ? end : step.from + h;
    h = step.to - step.from;
    step.attempt();
    const error = step.error(floors) / tolerance;
    const factor = 0.9 * Math.exp(-0.2 * Math.log(error + 1e-30)); // quicker than a power
    if (!(error <= 1) && !forced) {
      h *= Number.isFinite(error) ? Math.max(0.2, factor) : 0.1;
      continue;
    }
    if (!Number.isFinite(error)) throw new NoPreview("The solution is not a finite number.");
    observe(step);
    step.accept(forced ? Infinity : tolerance);
    h *= Math.min(6, factor);
  }
}

/** Returns the smallest compartment that is not empty. @param {Float64Array} y @param {number} count */
function smallestOf(y, count) {
  let least = Infinity;
  for (let i = 0; i < count; i++) if (y[i] > 0 && y[i] < least) least = y[i];
  return least < Infinity ? least : 0;
}
