// Runs the tapes of qcore/formulas/tape.py. They are data, so no text is ever run as code.

/**
 * @typedef {object} Tape Operation k yields value k.
 * @property {[string, number, number][]} operations An operator and two earlier values, or a load and an index.
 * @property {number[]} constants
 * @property {number[]} outputs
 *
 * @typedef {(t: number, x: ArrayLike<number>, out: Float64Array) => void} Formulas
 */

/**
 * The operators of qcore/formulas/operators.py, by name.
 * @type {Record<string, (a: number, b: number) => number>}
 */
export const OPERATORS = {
  "+": (a, b) => a + b,
  "-": (a, b) => a - b,
  "*": (a, b) => a * b,
  "/": (a, b) => (a !== 0 ? a / b : 0),
  // C's pow, unlike JavaScript's, has 1 for a base of 1, and for -1 to an infinite power.
  "^": (a, b) => (a === 1 || (a === -1 && Math.abs(b) === Infinity) ? 1 : a ** b),
  where: (a, b) => (a !== 0 ? b : 0),
  sin: (a, b) => (a !== 0 ? a * Math.sin(b) : 0),
  cos: (a, b) => (a !== 0 ? a * Math.cos(b) : 0),
  exp: Math.exp,
  log: Math.log,
  sqrt: Math.sqrt,
  abs: Math.abs,
  // Python keeps the first value where the second is not a number.
  min: (a, b) => (Number.isNaN(b) ? a : Math.min(a, b)),
  max: (a, b) => (Number.isNaN(b) ? a : Math.max(a, b)),
  "<": (a, b) => Number(a < b),
  "<=": (a, b) => Number(a <= b),
  "==": (a, b) => Number(a === b),
  "!=": (a, b) => Number(a !== b),
};

const UNARY = ["exp", "log", "sqrt", "abs"];
/** These give 0 if their first value is 0, whatever the second. */
const GUARDED = ["/", "where", "sin", "cos"];
/** The usual operations have a case of their own in the inner loop. */
const CASES = ["*", "+", "-", "/", "state", "time"];
const FUNCTIONS = Object.values(OPERATORS);
const NAMES = Object.keys(OPERATORS);

/** Thrown where a preview cannot be trusted, or would take longer than a frame. */
export class NoPreview extends Error {}

/**
 * Returns a tape as a function of time and state, and its cost in operations.
 * Whatever depends on the parameters alone is worked out here, once.
 * @param {Tape} tape @param {ArrayLike<number>} p @returns {Formulas & {cost: number}}
 */
export function bind({ operations, constants, outputs }, p) {
  const values = new Float64Array(operations.length);
  const varies = new Uint8Array(operations.length);
  operations.forEach(([name, a, b], k) => {
    if (name === "constant") values[k] = constants[a];
    else if (name === "parameter") values[k] = p[a];
    else if (name === "state" || name === "time") varies[k] = 1;
    else if (!Object.hasOwn(OPERATORS, name)) throw new NoPreview(`No operator is called ${name}.`);
    else if (!varies[a] && values[a] === 0 && GUARDED.includes(name)) values[k] = 0;
    else if (varies[a] || (varies[b] && !UNARY.includes(name))) varies[k] = 1;
    else values[k] = OPERATORS[name](values[a], values[b]);
  });
  // Multiplying by a rate of 1, or adding an absent term, only passes a value on.
  const source = operations.map((_, k) => k);
  /** @param {number} k @param {number} number */
  const is = (k, number) => !varies[k] && values[k] === number;
  operations.forEach(([name, a, b], k) => {
    const neutral = name === "*" ? 1 : name === "+" ? 0 : NaN;
    if (varies[k] && is(a, neutral)) source[k] = source[b];
    else if (varies[k] && is(b, neutral)) source[k] = source[a];
  });
  const results = Int32Array.from(outputs, (k) => source[k]);
  const needed = new Set(results);
  /** @type {number[][]} */
  const rows = [];
  for (let k = operations.length - 1; k >= 0; k--) {
    if (!varies[k] || !needed.has(k)) continue;
    const [name, ...given] = operations[k];
    const [a, b] = name in OPERATORS ? given.map((each) => source[each]) : given;
    if (name in OPERATORS) needed.add(a).add(UNARY.includes(name) ? a : b);
    const op = CASES.includes(name) ? CASES.indexOf(name) : CASES.length + NAMES.indexOf(name);
    rows.push([op, a, b, k]);
  }
  const code = Int32Array.from(rows.reverse().flat());
  /** @type {Formulas} */
  const formulas = (t, x, out) => {
    run(code, values, t, x);
    for (let k = 0; k < results.length; k++) out[k] = values[results[k]];
  };
  return Object.assign(formulas, { cost: rows.length + results.length });
}

/** @param {Int32Array} code @param {Float64Array} values @param {number} t @param {ArrayLike<number>} x */
function run(code, values, t, x) {
  for (let row = 0; row < code.length; row += 4) {
    const a = code[row + 1];
    const b = code[row + 2];
    const k = code[row + 3];
    switch (code[row]) {
      case 0:
        values[k] = values[a] * values[b];
        break;
      case 1:
        values[k] = values[a] + values[b];
        break;
      case 2:
        values[k] = values[a] - values[b];
        break;
      case 3:
        values[k] = values[a] !== 0 ? values[a] / values[b] : 0;
        break;
      case 4:
        values[k] = x[a];
        break;
      case 5:
        values[k] = t;
        break;
      default:
        values[k] = FUNCTIONS[code[row] - CASES.length](values[a], values[b]);
    }
  }
}

/** Evaluates a tape once. @param {Tape} tape @param {number} t @param {Float64Array} x @param {ArrayLike<number>} p */
export function evaluate(tape, t, x, p) {
  const out = new Float64Array(tape.outputs.length);
  bind(tape, p)(t, x, out);
  return out;
}
