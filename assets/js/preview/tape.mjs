// Runs the tapes of qcore/formulas/tape.py. They are data, so no text is ever run as code.

/**
 * @typedef {object} Tape Operation k yields value k.
 * @property {[string, number, number][]} operations An operator and two earlier values, or a load and an index.
 * @property {number[]} constants
 * @property {number[]} outputs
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
/** Rows with a case of their own in the inner loop. Any other is the number of an operator. */
const [SUM, PRODUCT, QUOTIENT] = [-1, -2, -3];
const FUNCTIONS = Object.values(OPERATORS);
const NAMES = Object.keys(OPERATORS);

/** Thrown where a preview cannot be trusted, or would take longer than a frame. */
export class NoPreview extends Error {}

/**
 * Works out whatever depends on the parameters alone, and says which values are left to vary.
 * @param {Tape} tape @param {ArrayLike<number>} p
 */
function folded({ operations, constants }, p) {
  const known = new Float64Array(operations.length);
  const varies = new Uint8Array(operations.length);
  for (let k = 0; k < operations.length; k++) {
    const [name, a, b] = operations[k];
    if (name === "constant") known[k] = constants[a];
    else if (name === "parameter") known[k] = p[a];
    else if (name === "state" || name === "time") varies[k] = 1;
    else if (!Object.hasOwn(OPERATORS, name)) throw new NoPreview(`No operator is called ${name}.`);
    else if (!varies[a] && known[a] === 0 && GUARDED.includes(name)) known[k] = 0;
    else if (varies[a] || (varies[b] && !UNARY.includes(name))) varies[k] = 1;
    else known[k] = OPERATORS[name](known[a], known[b]);
  }
  return { known, varies };
}

/**
 * A tape at fixed parameters. Most of a compartmental model is sums of rates times sizes, and each
 * such sum becomes one row. Nothing is regrouped, so that flows which cancel still do so exactly.
 */
export class Formulas {
  /** @param {Tape} tape @param {ArrayLike<number>} p @param {number} size The state's. */
  constructor(tape, p, size) {
    const { known, varies } = folded(tape, p);
    const [time, one] = [size, size + 1];
    const values = [...new Array(size + 1).fill(0), 1];
    /** @type {[number[], number[], number[]]} */
    const [rows, sources, factors] = [[], [], []];
    /** @type {number[]} Where each operation's value is kept, once something has needed it. */
    const slots = [];
    /** @param {number} kind @param {number} a @param {number} b */
    const row = (kind, a, b) => {
      rows.push(kind, a, b, values.length);
      return values.push(0) - 1;
    };

    /** Adds an operation's value to a sum, as one term. @param {number[]} terms @param {number} k @param {number} sign */
    function addTerm(terms, k, sign) {
      const [name, a, b] = tape.operations[k];
      if (!varies[k]) return known[k] === 0 || terms.push(one, sign * known[k]);
      if (name !== "*" || (varies[a] && varies[b])) return terms.push(slotOf(k), sign);
      return terms.push(slotOf(varies[a] ? a : b), sign * known[varies[a] ? b : a]);
    }
    /** @param {number} k @returns {boolean} */
    const isSum = (k) =>
      !!varies[k] && slots[k] === undefined && /^[+-]$/.test(tape.operations[k][0]);
    /** Returns the slot and the factor of each term, in the order of adding. @param {number} k */
    function termsOf(k) {
      const later = [];
      let first = k;
      while (isSum(first)) {
        const [name, a, b] = tape.operations[first];
        const swapped = name === "+" && !isSum(a);
        later.push([swapped ? a : b, name === "+" ? 1 : -1]);
        first = swapped ? b : a;
      }
      /** @type {number[]} */
      const terms = [];
      for (const [each, sign] of [[first, 1], ...later.reverse()]) addTerm(terms, each, sign);
      return terms;
    }
    /** @param {number} k @returns {number} */
    function place(k) {
      const [name, a, b] = tape.operations[k];
      if (!varies[k]) return values.push(known[k]) - 1;
      if (name === "state" || name === "time") return name === "time" ? time : a;
      if (!isSum(k) && (name !== "*" || (varies[a] && varies[b]))) {
        const kind = name === "*" ? PRODUCT : name === "/" ? QUOTIENT : NAMES.indexOf(name);
        return row(kind, slotOf(a), slotOf(UNARY.includes(name) ? a : b));
      }
      const [terms, first] = [termsOf(k), sources.length];
      if (terms.length === 2 && terms[1] === 1) return terms[0];
      for (const [i, each] of terms.entries()) (i % 2 ? factors : sources).push(each);
      return row(SUM, first, sources.length);
    }
    /** @param {number} k */
    function slotOf(k) {
      slots[k] ??= place(k);
      return slots[k];
    }

    this.results = Int32Array.from(tape.outputs, slotOf);
    this.rows = Int32Array.from(rows);
    this.sources = Int32Array.from(sources);
    this.factors = Float64Array.from(factors);
    /** The state comes first, and then the time. Write them here before `run`. */
    this.values = Float64Array.from(values);
    this.size = size;
    /** In operations. */
    this.cost = rows.length / 4 + sources.length + tape.outputs.length;
  }

  /** Evaluates at the state and the time in `values`. @param {Float64Array} out @param {number} at Where in `out` to begin. */
  run(out, at) {
    const { rows, sources, factors, values, results } = this;
    for (let row = 0; row < rows.length; row += 4) {
      const kind = rows[row];
      const a = rows[row + 1];
      const b = rows[row + 2];
      let value = 0;
      if (kind === SUM) for (let k = a; k < b; k++) value += factors[k] * values[sources[k]];
      else if (kind === PRODUCT) value = values[a] * values[b];
      else if (kind === QUOTIENT) value = values[a] !== 0 ? values[a] / values[b] : 0;
      else value = FUNCTIONS[kind](values[a], values[b]);
      values[rows[row + 3]] = value;
    }
    for (let k = 0; k < results.length; k++) out[at + k] = values[results[k]];
  }

  /** @param {number} t @param {ArrayLike<number>} x @param {Float64Array} out */
  at(t, x, out) {
    for (let i = 0; i < this.size; i++) this.values[i] = x[i];
    this.values[this.size] = t;
    this.run(out, 0);
    return out;
  }
}

/** Evaluates a tape once. @param {Tape} tape @param {number} t @param {Float64Array} x @param {ArrayLike<number>} p */
export const evaluate = (tape, t, x, p) =>
  new Formulas(tape, p, x.length).at(t, x, new Float64Array(tape.outputs.length));
