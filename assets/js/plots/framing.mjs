// How the user has framed each plot: its zoom, hidden curves, camera and locked axes. The link holds
// them all, and so they are shared, undone and reloaded like any other setting.

import { get, set } from "../state/link.mjs";

/** @import { Figure } from "../adapter.mjs" */
/** @import { Changes } from "../state/link.mjs" */
/** @typedef {"zoom" | "hidden" | "camera"} Aspect */
/** @typedef {Record<string, (number | string)[]>} Zoom The ends of axes such as "x". Dates are text. */
/** @typedef {Record<string, Record<string, number>>} Camera */

const CAMERA = ["eye", "center", "up"];
const XYZ = ["x", "y", "z"];
const DATE = /^\d{4}-\d\d[\d :.-]*$/;

/** @param {HTMLElement} panel @param {Aspect} aspect */
export const framingKey = (panel, aspect) => `plots.${aspect}.${panel.dataset.panel}`;
/** @param {HTMLElement} panel */
export const lockKey = (panel) => `lock.${panel.dataset.panel}`;
export const isLocked = () => get("plots.locked") === "1";

/** Returns text that changes whenever a plot's framing does. @param {HTMLElement} panel */
export const framingOf = (panel) =>
  JSON.stringify([
    get(framingKey(panel, "zoom")),
    get(framingKey(panel, "hidden")),
    get(framingKey(panel, "camera")),
    isLocked() && get(lockKey(panel)),
  ]);

/** Returns the link's zoom, if its axes still mean the same. @param {HTMLElement} panel @param {string} meaning @returns {Zoom} */
export function zoomOf(panel, meaning) {
  const [given, ...axes] = (get(framingKey(panel, "zoom")) ?? "").split(",");
  /** @type {Zoom} */
  const zoom = {};
  for (const [name, ...texts] of given === meaning ? axes.map((each) => each.split("~")) : []) {
    const ends = texts.map((text) => (DATE.test(text) ? text : Number(text || NaN)));
    const sound = ends.every((end) => typeof end === "string" || Math.abs(end) < 1e300);
    if (/^[xy]\d?$/.test(name) && sound && ends.length === 2 && ends[0] !== ends[1])
      zoom[name] = ends;
  }
  return zoom;
}

/** Returns Plotly's name for an axis such as "y2". @param {string} name */
export const axisName = (name) => `${name[0]}axis${name.slice(1)}`;

/** @param {string} meaning @param {Zoom} zoom */
export const zoomText = (meaning, zoom) =>
  [meaning, ...Object.entries(zoom).map(([name, ends]) => [name, ...ends].join("~"))].join();

/** @param {Camera} camera */
export const cameraText = (camera) =>
  CAMERA.flatMap((part) => XYZ.map((name) => +(camera[part]?.[name] ?? 0).toFixed(3))).join();

/** @param {HTMLElement} panel @returns {Camera | null} */
function cameraOf(panel) {
  const numbers = (get(framingKey(panel, "camera")) ?? "").split(",").map(Number);
  if (numbers.length !== 9 || !numbers.every((each) => Math.abs(each) < 1e6)) return null;
  const point = (/** @type {number} */ k) =>
    Object.fromEntries(XYZ.map((name, i) => [name, numbers[3 * k + i]]));
  return Object.fromEntries(CAMERA.map((part, k) => [part, point(k)]));
}

/** Returns the ids of the curves that the user has hidden. @param {HTMLElement} panel */
export const hiddenIn = (panel) => new Set(get(framingKey(panel, "hidden"))?.split(","));

/** Returns a plot's locked ranges, or null. @param {HTMLElement} panel @param {string} meaning */
export function lockedRanges(panel, meaning) {
  const [given, ...ends] = (get(lockKey(panel)) ?? "").split(":");
  const [x0, x1, y0, y1] = ends.map(Number);
  const holds = isLocked() && given === meaning && [x0, x1, y0, y1].every(Number.isFinite);
  return holds ? { x: [x0, x1], y: [y0, y1] } : null;
}

/** Gives a figure the link's zoom and camera. @param {HTMLElement} panel @param {Figure["layout"]} layout */
export function frame(panel, layout) {
  for (const [name, range] of Object.entries(zoomOf(panel, layout.uirevision))) {
    if (layout[axisName(name)]) Object.assign(layout[axisName(name)], { range, autorange: false });
  }
  const camera = cameraOf(panel);
  if (layout.scene && camera) layout.scene.camera = camera;
}

/** @type {HTMLElement | null} */
let recording = null;
/** Whether the change that is being announced is one that this plot shows already. @param {HTMLElement} panel */
export const isRecording = (panel) => recording === panel;

/** Writes into the link what a plot shows. @param {HTMLElement} panel @param {Changes} changes */
export function record(panel, changes, { automatic = false } = {}) {
  if (Object.entries(changes).every(([key, value]) => (get(key) ?? null) === value)) return;
  recording = panel;
  set(changes, { automatic });
  recording = null;
}
