// Restyles a plot for a journal: plain axes, symbols in italics, and curves that differ in grey.

import { numbersOf } from "../adapter.mjs";
import { themed } from "../plots/theme.mjs";
import { italicised } from "./symbols.mjs";

/** @import { Figure } from "../adapter.mjs" */
/** @import { Size } from "./images.mjs" */
/**
 * @typedef {object} Style
 * @property {Record<string, string>} titles Markup, by the axis's name.
 * @property {boolean} current Whether the current values are marked.
 * @property {boolean} legend
 * @property {boolean} grey
 */

const FONT = "Helvetica, Arial, 'Liberation Sans', sans-serif";
const MARKERS = [
  "circle",
  "square",
  "diamond",
  "triangle-up",
  "cross",
  "x",
  "triangle-down",
  "star",
];
const HATCHES = ["", "/", ".", "\\", "x", "-", "+", "|"];
const DARKEST = 25;
const LIGHTEST = 175; // of a curve that must still show on white
const COLOUR =
  /^#([\da-f]{2})([\da-f]{2})([\da-f]{2})$|^rgba?\((\d+), ?(\d+), ?(\d+)(?:, ?([\d.]+))?\)$/i;

/** Returns a figure's titled axes by name, those of a 3D scene too. @param {Figure} figure @returns {[string, any][]} */
export const axesOf = ({ layout }) =>
  Object.entries(layout.scene ?? layout).filter(
    ([name, axis]) => /^[xyz]axis/.test(name) && axis.title?.text,
  );

/** @param {any} part A trace, a shape or an annotation. */
export const marksCurrent = (part) => part.name === "current" || part.meta?.current === true;

/** @param {Figure} source @param {Style} style @param {Size} pixels @returns {Figure} */
export function forManuscript(source, style, pixels) {
  const figure = structuredClone(source);
  const { layout } = figure;
  /** @param {any[]} parts */
  const kept = (parts = []) => parts.filter((part) => style.current || !marksCurrent(part));
  figure.data = kept(figure.data).filter(({ visible }) => visible !== "legendonly");
  Object.assign(layout, { shapes: kept(layout.shapes), annotations: kept(layout.annotations) });
  if (!style.legend) layout.showlegend = false;
  for (const [name, axis] of axesOf(figure))
    axis.title.text = style.titles[name] ?? axis.title.text;

  const room = { clientWidth: pixels.width, clientHeight: pixels.height };
  const drawn = themed(figure, { print: true, room });
  for (const [, axis] of axesOf(drawn)) axis.title.text = italicised(axis.title.text);
  for (const trace of drawn.data) trace.name &&= italicised(trace.name);
  for (const note of drawn.layout.annotations) note.text &&= italicised(note.text);
  const plain = drawn.layout.template.layout;
  plain.font = { ...plain.font, family: FONT, color: "#000000" };
  plain.xaxis = plain.yaxis = {
    ...plain.xaxis,
    showgrid: false,
    zeroline: false,
    ticks: "outside",
    ticklen: 4,
    linecolor: "#000000",
  };
  plain.colorway = ["#000000"];
  tellApart(drawn.data);
  return style.grey ? inGrey(drawn) : drawn;
}

/** Gives markers to curves, and hatching to areas, that differ by colour alone. @param {any[]} traces */
function tellApart(traces) {
  const listed = new Set(traces.flatMap((x) => (x.showlegend === false ? [] : [x.name])));
  const named = traces.filter((trace) => trace.name && listed.has(trace.name));
  const used = new Set(traces.map((trace) => trace.marker?.symbol));
  const spare = MARKERS.filter((symbol) => !used.has(symbol));
  const curves = named.filter(
    (x) => x.mode === "lines" && x.line?.width && !x.fill && numbersOf(x.x).length > 2,
  );
  // A dash or a width already has a meaning, such as unstable, so it is left alone.
  for (const alike of Map.groupBy(
    curves,
    ({ line }) => `${line.dash ?? "solid"} ${line.width}`,
  ).values()) {
    for (const parts of [...Map.groupBy(alike, (trace) => trace.name).values()].slice(1)) {
      const symbol = spare.shift();
      for (const trace of symbol ? parts : []) {
        const marker = { symbol, size: 7, maxdisplayed: 6, color: trace.line.color };
        Object.assign(trace, { mode: "lines+markers", marker });
      }
    }
  }
  const areas = named.filter((trace) => trace.fill === "toself" || trace.type === "bar");
  for (const [k, parts] of [...Map.groupBy(areas, (trace) => trace.name).values()].entries()) {
    const hatch = {
      shape: HATCHES[k % HATCHES.length],
      fillmode: "overlay",
      size: 7,
      solidity: 0.12,
      fgopacity: 0.45,
    };
    for (const trace of k ? parts : []) {
      if (trace.type === "bar") trace.marker = { ...trace.marker, pattern: hatch };
      else trace.fillpattern = { ...hatch, fgcolor: "#000000", bgcolor: trace.fillcolor };
    }
  }
}

/** Applies `change` to every colour. @param {any} value @param {(rgb: number[], alpha: string) => string} change @returns {any} */
function recoloured(value, change, key = "") {
  if (Array.isArray(value)) return value.map((each) => recoloured(each, change, key));
  if (typeof value === "string") {
    const found = /color/.test(key) && COLOUR.exec(value);
    if (!found) return value;
    const rgb = found[1]
      ? found.slice(1, 4).map((x) => Number.parseInt(x, 16))
      : found.slice(4, 7).map(Number);
    return change(rgb, found[7] ?? "1");
  }
  if (!value || typeof value !== "object" || ArrayBuffer.isView(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([k, v]) => [k, recoloured(v, change, k)]));
}

/** The palette's colours are about equally dark, so their greys are spread out. @param {Figure} figure @returns {Figure} */
function inGrey(figure) {
  /** @param {number[]} rgb */
  const lightness = ([red, green, blue]) => 0.299 * red + 0.587 * green + 0.114 * blue;
  /** @type {Map<string, number>} */
  const vivid = new Map();
  recoloured(figure, (rgb) => {
    if (Math.max(...rgb) - Math.min(...rgb) > 40) vivid.set(String(rgb), lightness(rgb));
    return "";
  });
  const order = [...vivid].sort((a, b) => a[1] - b[1]).map(([rgb]) => rgb);
  const step = (LIGHTEST - DARKEST) / Math.max(order.length - 1, 2);
  return recoloured(figure, (rgb, alpha) => {
    const rank = order.indexOf(String(rgb));
    const level = Math.round(rank < 0 ? lightness(rgb) : DARKEST + rank * step);
    return `rgba(${level},${level},${level},${alpha})`;
  });
}
