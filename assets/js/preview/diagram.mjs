// The marker on a diagram, moved along the diagram's own parameter.

import { numbersOf } from "../adapter.mjs";

/** @import { Figure, Trace } from "../adapter.mjs" */

/**
 * See components/panels/diagram.py.
 * @typedef {object} DiagramPreview
 * @property {"diagram"} kind
 * @property {string} key The parameter's, in the link.
 * @property {boolean} direct Whether the x-axis is the parameter itself.
 * @property {Rail[]} rails
 *
 * @typedef {object} Rail A curve of the figure, on which the marker runs.
 * @property {number} trace
 * @property {any} values The parameter's, at each of its points.
 * @property {Trace | null} dot What marks the current value on it.
 */

/** Returns each point at which a rail passes a value. @param {Trace} trace @param {Rail} rail @param {number} value */
function crossings(trace, rail, value) {
  const [along, x, y] = [rail.values, trace.x, trace.y].map(numbersOf);
  const found = [];
  for (let k = 1; k < along.length; k++) {
    const share = (value - along[k - 1]) / (along[k] - along[k - 1]);
    if (share >= 0 && share <= 1)
      found.push([x, y].map((each) => each[k - 1] + share * (each[k] - each[k - 1])));
  }
  return found;
}

/**
 * Returns the figure with its marker at a value of its parameter.
 * @param {Figure} figure @param {DiagramPreview} preview @param {number} value @returns {Figure}
 */
export function withMarkerAt({ data, layout }, { rails, direct }, value) {
  const passed = rails.flatMap((rail) =>
    crossings(data[rail.trace], rail, value).map(([x, y]) => ({ x, y, dot: rail.dot })),
  );
  const at = direct ? value : (passed.find(({ x }) => !Number.isNaN(x))?.x ?? NaN);
  const dots = passed.flatMap(({ x, y, dot }) =>
    dot ? [{ ...dot, x: [direct ? at : x], y: [y] }] : [],
  );
  const place = layout.xaxis.type === "log" ? Math.log10(at) : at;
  /** @param {Record<string, any>[]} items @param {object} moved */
  const move = (items, moved) =>
    items.flatMap((each) =>
      each.name !== "current" ? [each] : Number.isNaN(at) ? [] : [{ ...each, ...moved }],
    );
  return {
    data: [...data.filter(({ meta }) => !meta?.current), ...dots],
    layout: {
      ...layout,
      shapes: move(layout.shapes, { x0: at, x1: at }),
      annotations: move(layout.annotations, { x: place }),
    },
  };
}
