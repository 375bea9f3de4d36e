// All that the modules know of Dash's and Plotly's insides. After an upgrade, look here first.

import { find, mark, pause } from "./dom.mjs";

/**
 * @typedef {any} Block A Dash element as JSON, a text, or a list of either.
 * @typedef {Record<string, any>} Trace
 * @typedef {{data: Trace[], layout: Record<string, any>}} Figure
 * @typedef {HTMLElement & Figure & {on(name: string, listener: (event: any) => void): void}} Plot
 * @typedef {[number, number]} Range On a logarithmic axis, in powers of ten.
 * @typedef {{origin: number, unit: number}} Calendar t = 0 and one unit of time, in milliseconds.
 * @typedef {{range: Range, log: boolean, offset: number, length: number, calendar?: Calendar}} DrawnAxis In pixels.
 */

/** @type {string} The path under which the app is served. */
export const prefix = JSON.parse(
  find("#_dash-config")?.textContent ?? "{}",
).requests_pathname_prefix;

/** The events by which Dash's router hears of a new address. */
export const ROUTER_EVENTS = ["popstate", "_dashprivate_pushstate"];

/** Hands properties to a Dash element, which draws them later. @param {string} id @param {object} props */
export const setProps = (id, props) =>
  /** @type {any} */ (window).dash_clientside.set_props(id, props);

/** @param {Block} blocks @returns {Block[]} */
export const listed = (blocks) =>
  [blocks].flat(Infinity).filter((each) => each != null && each !== "");

/** @param {Block} blocks @returns {string} */
export const textIn = (blocks) =>
  listed(blocks)
    .map((block) => (block.props ? textIn(block.props.children) : block))
    .join("");

/** Returns the properties of each element that has one. @param {Block} blocks @param {string} name @returns {Record<string, any>[]} */
export const propsWith = (blocks, name) =>
  listed(blocks).flatMap(({ props }) =>
    props?.[name] ? [props] : propsWith(props?.children, name),
  );

const HTML = "dash_html_components";

/** @param {string} type Such as "Span". @param {object} props @returns {Block} */
export const htmlBlock = (type, props) => ({ namespace: HTML, type, props });

/** Returns the tag of a block of plain HTML, or null for any other. @param {Block} block @returns {string | null} */
export const tagOf = (block) => (block?.namespace === HTML ? block.type.toLowerCase() : null);

/** @param {Block} block @returns {string} */
export const idOf = (block) => block.props.id;

/**
 * Shows blocks of plain HTML at once and without React, which could not share them with a preview.
 * Elements that are already there are kept, and with them the focus.
 * @param {Element} parent @param {Block} blocks
 */
export function showBlocks(parent, blocks) {
  const wanted = listed(blocks);
  wanted.forEach((block, k) => {
    const old = parent.childNodes[k];
    if (!block.props) {
      if (!old) parent.append(String(block));
      else if (!(old instanceof Text)) old.replaceWith(String(block));
      // The same text, written again, would be announced again.
      else if (old.data !== String(block)) old.data = String(block);
      return;
    }
    const tag = block.type.toLowerCase();
    const node =
      old instanceof HTMLElement && old.localName === tag ? old : document.createElement(tag);
    const { children, className, style, ...attributes } = {
      ...block.props,
      class: block.props.className,
    };
    for (const name of node.getAttributeNames())
      if (name !== "open") mark(node, name, attributes[name] ?? null);
    for (const [name, value] of Object.entries(attributes))
      if (value != null) mark(node, name, String(value));
    Object.assign(node.style, style);
    showBlocks(node, children);
    if (!old) parent.append(node);
    else if (old !== node) old.replaceWith(node);
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild?.remove();
}

export const PLOT = ".js-plotly-plot";
/** The part of a plot that takes a press between its axes. */
export const PLOT_AREA = ".nsewdrag";
export const RESET_BUTTON = ".modebar-btn[data-title^=Reset]";

/** Returns Plotly. Dash fetches it when the first graph appears, which may have been a moment ago. */
export async function plotly() {
  const global = /** @type {any} */ (window);
  for (let tries = 0; !global.Plotly; tries++) {
    if (tries > 1200) throw new Error("The plotting library has not loaded. Reload the page.");
    await pause(50);
  }
  return global.Plotly;
}

/** Returns a panel's plot, once Plotly has loaded. @param {HTMLElement} panel */
export function plotOf(panel) {
  const plot = /** @type {Plot | null} */ (find(PLOT, panel));
  return plot?.on ? plot : null;
}

/** @param {Plot | null} plot */
const fullLayout = (plot) => /** @type {any} */ (plot)?._fullLayout ?? {};

/**
 * Returns the size and the axes of a flat plot as it is drawn, with dates as the model's times.
 * @param {Plot | null} plot
 * @returns {{x: DrawnAxis, y: DrawnAxis, width: number, height: number, meaning: string} | null}
 */
export function drawnAxes(plot) {
  const { xaxis, yaxis, width, height, uirevision, meta } = fullLayout(plot);
  if (!xaxis?._length || !yaxis?._length || !uirevision) return null;
  const [x, y] = [xaxis, yaxis].map((axis) => ({
    range: /** @type {Range} */ ([...axis.range]),
    log: axis.type === "log",
    offset: axis._offset,
    length: axis._length,
  }));
  const calendar = meta?.calendar;
  const time = (/** @type {unknown} */ end) => (xaxis.r2l(end) - calendar.origin) / calendar.unit;
  if (calendar) Object.assign(x, { calendar, range: x.range.map(time) });
  return { x, y, width, height, meaning: uirevision };
}

/** Returns the milliseconds within which a second press makes a double click. @param {Plot} plot @returns {number} */
export const doubleClickDelay = (plot) => /** @type {any} */ (plot)._context.doubleClickDelay;

/** Returns where a 3-D plot is seen from at this moment. @param {Plot} plot @returns {Record<string, Record<string, number>> | null} */
export const cameraOf = (plot) => fullLayout(plot).scene?._scene?.getCamera() ?? null;

/** @param {Plot} plot @returns {number} */
export function legendHeight(plot) {
  const { showlegend, legend } = fullLayout(plot);
  return (showlegend && legend?._height) || 0;
}

const LAYERS = {
  data: ".scatterlayer, .shapelayer, .infolayer > .annotation",
  x: ".xaxislayer-above, .gridlayer > .x, .xzl",
  y: ".yaxislayer-above, .gridlayer > .y, .yzl, .g-ytitle",
};

// A plot's `data-covered` lists the layers that a canvas draws in Plotly's place.
const covering = new CSSStyleSheet();
for (const [name, parts] of Object.entries(LAYERS)) {
  covering.insertRule(`[data-covered~="${name}"] :is(${parts}) { display: none; }`);
}
document.adoptedStyleSheets = [...document.adoptedStyleSheets, covering];

/** Returns the numbers of one of Plotly's arrays, which may be packed. @param {any} array @returns {ArrayLike<number>} */
export function numbersOf(array) {
  if (!array?.bdata) return Array.isArray(array) ? array.map((each) => each ?? NaN) : (array ?? []);
  const text = atob(array.bdata);
  const bytes = new Uint8Array(text.length);
  for (let k = 0; k < text.length; k++) bytes[k] = text.charCodeAt(k);
  return array.dtype === "f4" ? new Float32Array(bytes.buffer) : new Float64Array(bytes.buffer);
}

/**
 * Returns which of a curve's points Plotly marks, where `maxdisplayed` thins them.
 * @param {number} points @param {number} most @param {number} earlier Such curves before this one.
 */
export function markedPoints(points, most, earlier) {
  const gap = Math.ceil(points / most);
  const shift = Math.round((earlier * gap) / 3 + (Math.floor(earlier / 3) * gap) / 7.1);
  const first = (gap - (shift % gap)) % gap;
  return Array.from({ length: Math.ceil((points - first) / gap) }, (_, k) => first + k * gap);
}
