// Gives the server's figures the colours and the sizes of the page.

/** @import { Figure } from "../adapter.mjs" */
/** @typedef {(name: string) => string} Colours Returns the value of a variable such as --ink. */

/** @type {Record<string, string>} */
const LIGHT = {
  "--ink": "#1b2430",
  "--muted": "#566171",
  "--accent": "#1f5fbf",
  "--card": "#ffffff",
  "--line": "#e1e5eb",
  "--wash": "rgba(86,97,113,0.13)",
};
export const FONT = "system-ui, sans-serif";
export const NARROW = 420; // pixels of a panel's width

/** @type {Map<string, string>} By theme and name. Reading a style would force one in each frame. */
const colours = new Map();

/** Returns the colours, the factor on lines' widths, and the size of type. */
export function look({ print = false, narrow = false } = {}) {
  const root = document.documentElement;
  /** @type {Colours} */
  const colour = (name) => {
    const key = `${root.dataset.theme}${name}`;
    if (!colours.get(key)) colours.set(key, getComputedStyle(root).getPropertyValue(name).trim());
    return (print && LIGHT[name]) || (colours.get(key) ?? "");
  };
  const large = !print && root.dataset.projector === "true";
  return { colour, large, scale: large ? 1.9 : 1, size: (narrow ? 11.5 : 13) * (large ? 1.31 : 1) };
}

/** @param {any} value @param {Colours} colour @param {number} scale @returns {any} */
function resolve(value, colour, scale, key = "") {
  if (typeof value === "string")
    return /^var\(--[\w-]+\)$/.test(value) && !/text|name/.test(key)
      ? colour(value.slice(4, -1))
      : value;
  if (Array.isArray(value)) return value.map((each) => resolve(each, colour, scale, key));
  if (!value || typeof value !== "object" || ArrayBuffer.isView(value)) return value;
  const copy = Object.fromEntries(
    Object.entries(value).map(([k, v]) => [k, resolve(v, colour, scale, k)]),
  );
  if (key === "line" && copy.width) copy.width *= scale;
  if (key === "marker" && typeof copy.size === "number") copy.size *= Math.sqrt(scale);
  return copy;
}

/** @param {Colours} colour @param {number} size */
function template(colour, size) {
  const axis = {
    gridcolor: colour("--line"),
    linecolor: colour("--muted"),
    zerolinecolor: colour("--line"),
    exponentformat: "power",
    minexponent: 7,
    separatethousands: true,
    hoverformat: ",.4~g",
  };
  const flat = {
    ...axis,
    automargin: true,
    showline: true,
    title: { standoff: 8, font: { size: 1.05 * size } },
  };
  const deep = { ...axis, showbackground: false };
  return {
    layout: {
      font: { family: FONT, size, color: colour("--ink") },
      paper_bgcolor: colour("--card"),
      plot_bgcolor: colour("--card"),
      margin: { l: 5.4 * size, r: 1.2 * size, t: 1.8 * size, b: 3.4 * size },
      legend: {
        orientation: "h",
        traceorder: "grouped", // or each entry is as wide as the widest
        tracegroupgap: 0,
        yref: "container",
        y: 0,
        yanchor: "bottom",
        x: 0,
        xref: "container",
        font: { size: Math.min(0.92 * size, 14) },
      },
      modebar: {
        bgcolor: "transparent",
        color: colour("--muted"),
        activecolor: colour("--accent"),
        orientation: "v",
      },
      hoverlabel: { namelength: -1, bgcolor: colour("--card"), font: { color: colour("--ink") } },
      annotationdefaults: { font: { size: 0.92 * size } },
      xaxis: flat,
      yaxis: flat,
      scene: {
        xaxis: deep,
        yaxis: deep,
        zaxis: deep,
        aspectmode: "cube",
        camera: { eye: { x: 1.55, y: 1.55, z: 0.9 }, center: { x: 0, y: 0, z: -0.2 } },
      },
      dragmode: matchMedia("(pointer: coarse)").matches ? false : undefined, // a finger scrolls the page
    },
  };
}

/** Breaks a long title at the space nearest its middle. @param {string} title */
function folded(title) {
  const middle = title.length / 2;
  const [space] = [...title.matchAll(/ /g)]
    .map(({ index }) => index)
    .sort((a, b) => Math.abs(a - middle) - Math.abs(b - middle));
  return title.length > 36 && space
    ? `${title.slice(0, space)}<br>${title.slice(space + 1)}`
    : title;
}

/** @param {string} label */
const shortened = (label) =>
  label.replace(/^(\S+ · .{1,14}) .*/, (all, start) =>
    all.length > start.length + 3 ? `${start}…` : all,
  );

/** Leaves the width of a narrow plot to its data. @param {Figure["layout"]} layout */
function squeeze(layout) {
  const { yaxis = {} } = layout;
  layout.modebar = { orientation: "h" };
  if (yaxis.title?.text) yaxis.title.text = folded(yaxis.title.text);
  if (!yaxis.categoryarray || yaxis.ticktext) return;
  Object.assign(yaxis, {
    tickmode: "array",
    tickvals: yaxis.categoryarray,
    ticktext: yaxis.categoryarray.map(shortened),
  });
}

/** Returns a figure in the page's theme, or in black on white for paper. @param {Figure} figure @returns {Figure} */
export function themed(figure, { print = false, narrow = false } = {}) {
  const { colour, large, scale, size } = look({ print, narrow });
  const { data, layout } = resolve(figure, colour, scale);
  for (const trace of large || narrow ? data : []) trace.name = trace.meta?.name ?? trace.name;
  for (const trace of data) trace.legendgroup ??= trace.uid;
  if (narrow) squeeze(layout);
  return { data, layout: { ...layout, template: template(colour, size) } };
}
