// Solves a scenario from the server's program: see qcore/analysis/runs/program.py.

import { cross } from "./stepper.mjs";
import { evaluate, Formulas, NoPreview } from "./tape.mjs";

/** @import { Control } from "./stepper.mjs" */
/** @import { Tape } from "./tape.mjs" */

/**
 * @typedef {object} Program
 * @property {Tape} slopes Of the compartments, and then of any running total.
 * @property {Tape} curves
 * @property {Tape} lines The offset and the slope of each switch that is linear in time.
 * @property {Tape[]} gaps Other functions of time that are 0 at a switch, innermost first.
 * @property {Tape} schedule Each event's time and condition.
 * @property {{targets: number[], values: Tape}[]} events
 * @property {[number, number][]} limits Of each parameter, and then of each compartment.
 *
 * @typedef {object} Setup A scenario's numbers.
 * @property {number[]} parameters
 * @property {number[]} initial
 * @property {number[]} following The compartments whose start follows a formula.
 * @property {Tape | null} start
 * @property {Intervention[]} interventions
 *
 * @typedef {object} Intervention
 * @property {number[]} entries The parameters that it changes.
 * @property {number} start
 * @property {number | null} end
 * @property {[number, number][]} steps Each a time, and the value or the factor from then on.
 * @property {boolean} scales
 *
 * @typedef {{t: number[], curves: number[][]}} Solution
 */

const WORK = 4e6; // operations for one run
const LARGE_WORK = 1e7; // with many compartments, where the server's frames come no quicker
const MANY = 50;
const TOLERANCE = 1e-5;
const ROUGH_TOLERANCE = 3e-4;
const AGREEMENT = 1e-2; // of a curve's peak, between the two runs; the finer is some 30 times closer
const INTERVALS = 400; // even steps that are always drawn, as on the server
const SCAN_POINTS = 20_001; // as on the server, so that both find the same switches
const ENGINE_PARAMETERS = [1, 1]; // the factor on infections, and the switch for imports

/** @param {ArrayLike<number>} values @param {Program["limits"]} limits */
function check(values, limits) {
  for (let k = 0; k < values.length; k++) {
    if (!(values[k] >= limits[k][0] && values[k] <= limits[k][1]))
      throw new NoPreview("A value is not valid.");
  }
}

/** Where interventions overlap, the last value holds, and then all factors multiply it. @param {Setup} setup @param {number} time */
function parametersAt({ parameters, interventions }, time) {
  const values = [...parameters];
  const active = interventions.filter(
    ({ start, end }) => start <= time && time < (end ?? Infinity),
  );
  for (const scaling of [false, true]) {
    for (const { entries, steps } of active.filter(({ scales }) => scales === scaling)) {
      const amount = steps.findLast(([from]) => from <= time)?.[1] ?? NaN;
      for (const k of entries) values[k] = scaling ? values[k] * amount : amount;
    }
  }
  return values;
}

/** @param {(t: number) => number} gap @param {number} low @param {number} high */
function bisect(gap, low, high) {
  const side = Math.sign(gap(low));
  let [a, b] = [low, high];
  for (let middle = (a + b) / 2; side !== 0 && a < middle && middle < b; middle = (a + b) / 2) {
    if (Math.sign(gap(middle)) === side) a = middle;
    else b = middle;
  }
  return side === 0 ? a : b;
}

/**
 * Returns the times strictly between two at which a rate jumps or bends.
 * @param {Program} program @param {number[]} p @param {number} start @param {number} end @param {{work: number}} budget
 */
function switchTimes(program, p, start, end, budget) {
  const [nobody, out] = [new Float64Array(program.slopes.outputs.length), new Float64Array(1)];
  const lines = evaluate(program.lines, 0, nobody, p);
  /** @type {number[]} */
  let found = [];
  for (let k = 0; k < lines.length; k += 2) found.push(-lines[k] / lines[k + 1]);
  for (const tape of program.gaps) {
    const formula = new Formulas(tape, p, nobody.length);
    const gap = (/** @type {number} */ t) => {
      budget.work -= formula.cost + 10;
      return formula.at(t, nobody, out)[0];
    };
    // Earlier switches join the grid: abs(t - 500) < 0.01 holds only around the inner bend.
    found = found.filter((time) => start < time && time < end).sort((a, b) => a - b);
    const inner = [...found];
    let [before, was] = [start, gap(start)];
    for (let k = 1, next = 0; k < SCAN_POINTS; ) {
      const even = start + ((end - start) * k) / (SCAN_POINTS - 1);
      const time = inner[next] < even ? inner[next++] : even;
      if (time === even) k++;
      const is = gap(time);
      if (Math.sign(is) !== Math.sign(was) && Number.isFinite(is + was))
        found.push(bisect(gap, before, time));
      if (budget.work < 0) throw new NoPreview("The rates switch too often for one frame.");
      before = time;
      was = is;
    }
  }
  return found;
}

/** Returns each event's time, or NaN if its condition fails. @param {Program} program @param {number[]} p */
function eventTimes({ schedule, events, slopes }, p) {
  const pairs = evaluate(schedule, 0, new Float64Array(slopes.outputs.length), p);
  return events.map((_, k) => (pairs[2 * k + 1] !== 0 ? pairs[2 * k] : NaN));
}

/** @param {number} start @param {number[]} times @param {number} end */
function spansBetween(start, times, end) {
  const cuts = [
    start,
    ...new Set(times.filter((time) => start < time && time < end).sort((a, b) => a - b)),
    end,
  ];
  return cuts.slice(1).map((to, k) => [cuts[k], to]);
}

/** Cuts a run at every intervention, switch and event. @param {Program} program @param {Setup} setup @param {number} days @param {{work: number}} budget */
function stretchesOf(program, setup, days, budget) {
  const changes = setup.interventions.flatMap(({ steps, end }) => [
    ...steps.map(([time]) => time),
    end ?? Infinity,
  ]);
  for (const time of [-1, ...changes]) check(parametersAt(setup, time), program.limits);
  const size = program.slopes.outputs.length;
  return spansBetween(0, changes, days).flatMap(([from, to]) => {
    const p = [...parametersAt(setup, from), ...ENGINE_PARAMETERS];
    const shared = {
      p,
      slopes: new Formulas(program.slopes, p, size),
      curves: new Formulas(program.curves, p, size),
      due: eventTimes(program, p),
    };
    budget.work -= 20 * program.slopes.operations.length;
    const cuts = [...switchTimes(program, p, from, to, budget), ...shared.due];
    return spansBetween(from, cuts, to).map(([start, end]) => ({ start, end, ...shared }));
  });
}

/** @param {Program} program @param {Setup} setup */
function initialState(program, { parameters, initial, following, start }) {
  const y = new Float64Array(program.slopes.outputs.length);
  y.set(initial);
  const computed = start && evaluate(start, 0, y, parameters);
  if (computed) for (const k of following) y[k] = computed[k];
  check(y.subarray(0, initial.length), program.limits.slice(parameters.length));
  return y;
}

/** Applies the events at one time. Each reads the state before any of them. @param {Program} program @param {Float64Array} y @param {{start: number, p: number[], due: number[]}} stretch */
function applyEvents({ events }, y, { start, p, due }) {
  const before = y.slice();
  for (const { targets, values } of events.filter((_, k) => due[k] === start)) {
    evaluate(values, start, before, p).forEach((value, k) => {
      if (!(value >= 0 && value < Infinity)) throw new NoPreview("An event sets no valid size.");
      y[targets[k]] = value;
    });
  }
}

/**
 * Returns the curves at even times and at both ends of each stretch. With `fine`, they are given
 * within every step too, so that no peak is lost; `even` then says where the even times are.
 * @param {Program} program @param {Float64Array} initial @param {ReturnType<typeof stretchesOf>} stretches
 * @param {Control} control @param {boolean} fine
 */
function sample(program, initial, stretches, control, fine) {
  const [y, out] = [initial.slice(), new Float64Array(program.curves.outputs.length)];
  const gap = stretches[stretches.length - 1].end / INTERVALS;
  /** @type {Solution & {even: number[]}} */
  const found = { t: [], curves: program.curves.outputs.map(() => []), even: [] };
  for (const stretch of stretches) {
    const { start, end, slopes, curves } = stretch;
    const margin = 1e-12 * (end - start) + 8e-16 * end; // a flow may jump at either end
    /** @param {number} time @param {Float64Array} state */
    const keep = (time, state) => {
      curves.at(Math.min(Math.max(time, start + margin), end - margin), state, out);
      found.t.push(time);
      for (let k = 0; k < out.length; k++) found.curves[k].push(out[k]);
    };
    applyEvents(program, y, stretch);
    keep(start, y);
    cross(slopes, y, start, end, control, (step) => {
      const { from, to } = step;
      const kept = found.t.length;
      for (let time = found.even.length * gap; time < to; time = found.even.length * gap) {
        found.even.push(found.t.length);
        keep(time, step.stateAt(time));
      }
      if (!fine || to - from > 2 * gap) return;
      if (kept === found.t.length) keep((from + to) / 2, step.stateAt((from + to) / 2));
      if (to < end) keep(to, step.stateAt(to));
    });
    keep(end, y);
  }
  return found;
}

/**
 * Returns a run's curves, or throws `NoPreview`.
 * A second, rougher run must agree, which it does not near a tipping point or in chaos.
 * @param {Program} program @param {Setup} setup @param {number} days @returns {Solution}
 */
export function solve(program, setup, days) {
  const work = setup.initial.length > MANY ? LARGE_WORK : WORK;
  const control = { tolerance: TOLERANCE, compartments: setup.initial.length, work };
  const stretches = stretchesOf(program, setup, days, control);
  const initial = initialState(program, setup);
  const { t, curves, even } = sample(program, initial, stretches, control, true);
  const rough = sample(
    program,
    initial,
    stretches,
    { ...control, tolerance: ROUGH_TOLERANCE, work },
    false,
  );
  curves.forEach((curve, k) => {
    let [peak, gap] = [0, 0];
    for (const value of curve) peak = Math.max(peak, Math.abs(value));
    for (let i = 0; i < even.length; i++)
      gap = Math.max(gap, Math.abs(curve[even[i]] - rough.curves[k][rough.even[i]]));
    if (!(gap <= AGREEMENT * peak && peak < Infinity))
      throw new NoPreview("The run is too sensitive to rounding.");
  });
  return { t, curves };
}
