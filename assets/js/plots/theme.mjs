// Gives the server's figures the colours and the sizes of the page.

/** @import { Figure } from "../adapter.mjs" */
/** @typedef {{clientWidth: number, clientHeight: number}} Room */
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
const MOST_LINES = 3; // of an axis's title
const LEGEND_SAMPLE = 45; // pixels of an entry beside its name

/** @param {number} size */
const legendSize = (size) => Math.min(0.92 * size, 14);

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
    title: { standoff: 0.5 * size, font: { size: 1.05 * size } },
  };
  const deep = { ...axis, showbackground: false };
  return {
    layout: {
      font: { family: FONT, size, color: colour("--ink") },
      paper_bgcolor: colour("--card"),
      plot_bgcolor: colour("--card"),
      margin: { l: 5.4 * size, r: 1.2 * size, t: 1.8 * size, b: 3.1 * size },
      legend: {
        orientation: "h",
        traceorder: "grouped", // or each entry is as wide as the widest
        tracegroupgap: 0,
        yref: "container",
        y: 0,
        yanchor: "bottom",
        x: 0,
        xref: "container",
        font: { size: legendSize(size) },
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

const ruler = /** @type {CanvasRenderingContext2D} */ (
  document.createElement("canvas").getContext("2d")
);

/** Returns the width of Plotly's markup, in pixels. @param {string} markup @param {number} size */
function widthOf(markup, size) {
  ruler.font = `${size}px ${FONT}`;
  return ruler.measureText(markup.replace(/<[^>]*>/g, "").replace(/&[#\w]+;/g, "&")).width;
}

/** Breaks a title into the fewest even lines that fit. @param {string} title @param {number} room @param {number} size */
function folded(title, room, size) {
  const whole = widthOf(title, size);
  if (whole <= room || title.includes("<br>")) return title;
  /** @param {number} most */
  const wrapped = (most) =>
    title.split(/ (?![^(]*\)$)/).reduce(
      (lines, word) => {
        const longer = `${lines.at(-1)} ${word}`;
        if (lines.length && widthOf(longer, size) <= most) lines[lines.length - 1] = longer;
        else lines.push(word);
        return lines;
      },
      /** @type {string[]} */ ([]),
    );
  const count = Math.min(wrapped(room).length, MOST_LINES);
  let most = whole / count;
  while (wrapped(most).length > count) most += size;
  return wrapped(most).join("<br>");
}

/** Estimates the height that the legend will take. @param {Figure} figure @param {number} width @param {number} size */
function legendRoom({ data, layout }, width, size) {
  const listed = data.filter(({ showlegend, name }) => name && showlegend !== false);
  if (!(layout.showlegend ?? listed.length > 1)) return 0;
  let [rows, used] = [0, Infinity];
  for (const { name } of listed) {
    const entry = widthOf(name, size) + LEGEND_SAMPLE;
    if (used + entry > width) [rows, used] = [rows + 1, 0];
    used += entry;
  }
  return rows * (1.3 * size + 5) + 10;
}

/**
 * Folds each axis's title that Plotly would cut. A title is centred on its axis, and may overhang
 * both ends by the smaller margin.
 * @param {Figure} figure @param {Room} room @param {number} size
 */
function fitTitles(figure, { clientWidth, clientHeight }, size) {
  const width = clientWidth - 9.5 * size; // with long numbers beside the axis
  const height = clientHeight - legendRoom(figure, width, legendSize(size)) - 6.5 * size;
  for (const [name, axis] of Object.entries(figure.layout)) {
    if (!/^[xy]axis/.test(name) || !axis.title?.text) continue;
    const [from, to] = axis.domain ?? [0, 1];
    const [length, overhang] = name[0] === "x" ? [width, 2.4 * size] : [height, 3.6 * size];
    const room = (to - from) * length + (to - from < 1 ? 0 : overhang);
    axis.title.text = folded(axis.title.text, room, 1.05 * size);
  }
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
  if (!yaxis.categoryarray || yaxis.ticktext) return;
  Object.assign(yaxis, {
    tickmode: "array",
    tickvals: yaxis.categoryarray,
    ticktext: yaxis.categoryarray.map(shortened),
  });
}

/**
 * Returns a figure in the page's theme, or in black on white for paper.
 * @param {Figure} figure
 * @param {{print?: boolean, narrow?: boolean, room?: Room | null}} how `room` will hold it.
 * @returns {Figure}
 */
export function themed(figure, { print = false, narrow = false, room = null } = {}) {
  const { colour, large, scale, size } = look({ print, narrow });
  const { data, layout } = resolve(figure, colour, scale);
  for (const trace of large || narrow ? data : []) trace.name = trace.meta?.name ?? trace.name;
  for (const trace of data) trace.legendgroup ??= trace.uid;
  if (narrow) squeeze(layout);
  if (room?.clientHeight) fitTitles({ data, layout }, room, size);
  return { data, layout: { ...layout, template: template(colour, size) } };
}
