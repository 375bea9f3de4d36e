// In each frame of a drag, shows what the page can work out for itself, or was last sent.
// Plotly takes several frames to draw, so a canvas stands in for it until the exact answer is there.

import { drawnAxes, numbersOf, plotOf } from "../adapter.mjs";
import { element, find, mark } from "../dom.mjs";
import { SUMMARY, showCaption, showSummary } from "../panels/answers.mjs";
import { inOneFrame, inputsOf, isFrozen, keyOf, panels, slidSince } from "../panels/inputs.mjs";
import { refitted } from "../plots/axes.mjs";
import { Painter } from "../plots/canvas.mjs";
import { hiddenIn, isLocked } from "../plots/framing.mjs";
import { draw, isDrawn } from "../plots/plots.mjs";
import { look, NARROW } from "../plots/theme.mjs";
import { emit, on, stateOf, store } from "../state/store.mjs";
import { withMarkerAt } from "./diagram.mjs";
import { previewSeries } from "./series.mjs";
import { previewSummary } from "./summary.mjs";
import { NoPreview } from "./tape.mjs";

/** @import { Figure } from "../adapter.mjs" */
/** @import { Answer } from "../state/store.mjs" */
/** @import { DiagramPreview } from "./diagram.mjs" */
/** @import { SeriesPreview } from "./series.mjs" */
/** @typedef {SeriesPreview | DiagramPreview | {kind: "frames"}} Preview */

/** Milliseconds after which the server's frame no longer counts as following the hand. */
const FRESH = 400;
const FRAME = 1000 / 60;
/** Milliseconds for which a run that had no preview is left to the server, before the next try. */
const RESPITE = 200;

/** @type {WeakMap<HTMLElement, {canvas: HTMLCanvasElement, shows?: unknown[], failedAt: number}>} */
const overlays = new WeakMap();
/** @type {WeakMap<Figure, Figure>} With their numbers unpacked. */
const unpacked = new WeakMap();
let requested = 0;
let ageing = 0;
let length = FRAME; // of a drag's frames, as a running mean

/** @param {HTMLElement} panel */
function overlayOf(panel) {
  const overlay = overlays.get(panel) ?? {
    canvas: element("canvas", { className: "preview", ariaHidden: "true" }),
    failedAt: -Infinity,
  };
  overlays.set(panel, overlay);
  return overlay;
}

/** Returns a figure as the canvas takes it, without the curves that the user has hidden. @param {HTMLElement} panel @param {Figure} figure */
function prepared(panel, figure) {
  /** @type {Figure} */
  const ready = unpacked.get(figure) ?? {
    ...figure,
    data: figure.data.map((trace) => ({ ...trace, x: numbersOf(trace.x), y: numbersOf(trace.y) })),
  };
  unpacked.set(figure, ready);
  const hidden = hiddenIn(panel);
  for (const trace of ready.data) trace.visible = hidden.has(trace.uid) ? "legendonly" : true;
  return ready;
}

/**
 * Returns the figure that an answer gives for the sliders' values, or null if it gives none.
 * @param {HTMLElement} panel @param {Answer} answer @param {Map<string, number>} slid
 */
function derived(panel, { figure, preview }, slid) {
  if (!figure || !preview) return null;
  if (!slid.size) return prepared(panel, figure);
  if (preview.kind === "diagram") {
    if ([...slid.keys()].some((key) => key !== preview.key && key !== "days")) return null;
    const value = slid.get(preview.key);
    return value === undefined
      ? prepared(panel, figure)
      : withMarkerAt(prepared(panel, figure), preview, value);
  }
  const overlay = overlayOf(panel);
  if (preview.kind !== "series" || performance.now() < overlay.failedAt + RESPITE) return null;
  try {
    return previewSeries(prepared(panel, figure), preview, slid);
  } catch (error) {
    if (!(error instanceof NoPreview)) throw error;
    overlay.failedAt = performance.now();
    return null;
  }
}

/** @param {HTMLElement} panel @param {Figure} figure */
function paint(panel, figure) {
  const [state, plot, { canvas }] = [stateOf(panel), plotOf(panel), overlayOf(panel)];
  const axes = drawnAxes(plot);
  if (!axes) return false;
  const drawn = { x: axes.x.range, y: axes.y.range };
  const chosen = state.zoomed || isLocked();
  if (!chosen)
    state.held = {
      meaning: axes.meaning,
      margin: axes.x.offset,
      ...refitted(state.held ?? drawn, figure),
    };
  const ranges = chosen || !state.held ? drawn : state.held;
  const sheet = { ...axes, x: { ...axes.x, range: ranges.x }, y: { ...axes.y, range: ranges.y } };
  const painter = new Painter(canvas, sheet, look({ narrow: axes.width < NARROW - 20 }));
  const moved = /** @type {const} */ (["x", "y"]).filter(
    (name) => String(ranges[name]) !== String(drawn[name]),
  );
  for (const name of moved) painter[`${name}Axis`](plot?.layout[`${name}axis`]);
  painter.figure(figure);
  const host = find(":scope > .plot", panel);
  if (canvas.parentNode !== host) host?.append(canvas);
  mark(host, "data-covered", ["data", ...moved].join(" "));
  return true;
}

/** Previews a plot that is out of date, and returns the source of what follows the hand. @param {HTMLElement} panel */
function previewPlot(panel) {
  const { answer, inputs, frame } = stateOf(panel);
  const overlay = overlayOf(panel);
  const now = inputsOf(panel);
  const slid = slidSince(panel, inputs);
  if (!answer?.preview || !slid) return uncover(panel);
  const sinceFrame = frame && slidSince(panel, frame.inputs);
  const own = derived(panel, answer, slid);
  const sent =
    frame && sinceFrame && frame.answer.figure && frame.answer.preview ? frame.answer : null;
  if (own || !sent || !frame || !sinceFrame) {
    overlay.shows = undefined;
    if (own && answer.preview.kind === "diagram") showCaption(panel, answer.summary ?? "");
    return own && paint(panel, own) ? "own" : null;
  }
  // A diagram's frame serves as its answer does, once only the diagram's own slider has moved since.
  const moved =
    sent.preview?.kind === "diagram" || !sinceFrame.size ? derived(panel, sent, sinceFrame) : null;
  const shows = [frame, moved && now, stateOf(panel).handed];
  if (!overlay.shows?.every((each, k) => each === shows[k])) {
    if (!paint(panel, moved ?? prepared(panel, /** @type {Figure} */ (sent.figure)))) return null;
    showCaption(panel, sent.summary ?? "");
  }
  overlay.shows = shows;
  return moved || performance.now() < frame.asked + FRESH ? "frames" : null;
}

/** Gives a plot back to Plotly. @param {HTMLElement} panel */
function uncover(panel) {
  mark(find(":scope > .plot", panel), "data-covered", null);
  overlayOf(panel).shows = undefined;
  return null;
}

/** @param {HTMLElement} panel */
function previewStrip(panel) {
  const state = stateOf(panel);
  if (state.inputs === inputsOf(panel) || isFrozen(panel) || !slidSince(panel, state.inputs)) {
    if (find("[data-follows]", panel)) showSummary(panel);
    return null;
  }
  // The verdict's length changes, and the plots below must not move up with it.
  if (!find("[data-follows]", panel)) panel.style.minHeight = `${panel.offsetHeight}px`;
  return previewSummary(panel) ? "own" : null;
}

function showFrame() {
  requested = 0;
  for (const panel of panels()) {
    const state = stateOf(panel);
    if (keyOf(panel) === SUMMARY) state.following = previewStrip(panel);
    else if (!state.answer?.preview || isFrozen(panel))
      state.following = state.answer?.preview ? null : uncover(panel);
    else if (state.inputs !== inputsOf(panel)) state.following = previewPlot(panel);
    else if (find(":scope > [data-covered]", panel)) state.following = handBack(panel);
    else state.following = null;
  }
  emit("previewed");
  clearTimeout(ageing);
  if (panels().some((panel) => stateOf(panel).following === "frames"))
    ageing = setTimeout(requestFrame, FRESH / 2);
}

/** Uncovers a plot whose answer holds, once Plotly shows that answer on the canvas's axes. @param {HTMLElement} panel */
function handBack(panel) {
  const { answer, held, zoomed } = stateOf(panel);
  const axes = drawnAxes(plotOf(panel));
  showCaption(panel, answer?.summary ?? "");
  // The hand may have come back to where it began, and then no new answer is on its way.
  const differs =
    held &&
    axes &&
    !zoomed &&
    !isLocked() &&
    String([held.x, held.y]) !== String([axes.x.range, axes.y.range]);
  if (
    !store.hand.moving &&
    isDrawn(panel) &&
    !(differs && overlayOf(panel).shows?.[0] !== "redrawn")
  )
    return uncover(panel);
  if (answer?.figure) paint(panel, prepared(panel, answer.figure));
  if (!store.hand.moving && isDrawn(panel)) draw(panel);
  overlayOf(panel).shows = store.hand.moving ? undefined : ["redrawn"];
  return "own";
}

/** Returns from 1, while the previews keep up with the display, to 2 at half its rate. */
export const lateness = () => Math.min(Math.max(length / FRAME, 1), 2);

function requestFrame() {
  if (requested) return;
  requested = requestAnimationFrame((began) => {
    inOneFrame(showFrame);
    if (store.hand.moving)
      requestAnimationFrame((next) => {
        length += (next - began - length) / 8;
      });
  });
}

for (const name of /** @type {const} */ (["change", "hand", "supply", "drawn"]))
  on(name, requestFrame);
on("answer", (panel) => {
  if (keyOf(panel) === SUMMARY && !store.hand.values.size) panel.style.minHeight = "";
  if (!find(":scope > [data-covered]", panel)) stateOf(panel).following = null;
  requestFrame();
});
window.addEventListener("resize", requestFrame);
