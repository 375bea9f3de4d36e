// Hands figures to Plotly, with the axes and the hidden curves that the user has chosen.

import { plotOf, setProps } from "../adapter.mjs";
import { find, findAll } from "../dom.mjs";
import { stateOf } from "../state/store.mjs";
import { refitted } from "./axes.mjs";
import { dated } from "./dates.mjs";
import { frame, framingOf, hiddenIn, lockedRanges, zoomOf } from "./framing.mjs";
import { NARROW, themed } from "./theme.mjs";

/** @import { Figure } from "../adapter.mjs" */

const BLANK = { data: [], layout: { xaxis: { visible: false }, yaxis: { visible: false } } };

/** @param {HTMLElement} panel */
export function draw(panel) {
  const state = stateOf(panel);
  const figure = themed(state.figure ?? BLANK, {
    narrow: panel.clientWidth < NARROW,
    room: find(":scope > .plot", panel),
  });
  const { layout } = figure;
  const hidden = hiddenIn(panel);
  for (const trace of figure.data) if (hidden.has(trace.uid)) trace.visible = "legendonly";
  state.framing = framingOf(panel);
  state.zoomed = Object.keys(zoomOf(panel, layout.uirevision)).length > 0;

  // The exact answer takes over on the axes of the drag, so that nothing jumps.
  if (state.held?.meaning !== layout.uirevision) state.held = undefined;
  if (state.held && !state.zoomed) Object.assign(state.held, refitted(state.held, figure));
  const ranges = lockedRanges(panel, layout.uirevision) ?? state.held;
  if (state.held) layout.margin = { ...layout.margin, l: state.held.margin };
  if (ranges) {
    layout.xaxis = { ...layout.xaxis, range: [...ranges.x], autorange: false };
    layout.yaxis = { ...layout.yaxis, range: [...ranges.y], autorange: false };
  }
  frame(panel, layout);
  // Plotly keeps what the user did to a plot until these change, whatever the link says.
  const uirevision = `${layout.uirevision} ${state.resets ?? 0} ${layout.meta?.calendar?.origin}`;
  for (const name of [
    ...Object.keys(layout).filter((key) => /^([xy]axis|scene)/.test(key)),
    "legend",
  ]) {
    layout[name] = { ...layout[name], uirevision };
  }
  state.handed = (state.handed ?? 0) + 1;
  layout.meta = { ...layout.meta, handed: state.handed };
  setProps(panel.dataset.panel ?? "", { figure: dated(figure) });
}

/** Whether Plotly has the newest figure. @param {HTMLElement} panel */
export const isDrawn = (panel) => plotOf(panel)?.layout?.meta?.handed === stateOf(panel).handed;

/** @param {HTMLElement} panel @param {Figure | null} figure */
export function plot(panel, figure) {
  if (!figure && !stateOf(panel).figure) return;
  stateOf(panel).figure = figure;
  draw(panel);
}

export function redraw() {
  for (const panel of findAll("[data-panel]")) if (stateOf(panel).figure) draw(panel);
}

/** Returns a panel's figure with the zoom and the hidden curves that the user sees. @param {HTMLElement} panel */
export function asSeen(panel) {
  const [shown, { figure }] = [plotOf(panel), stateOf(panel)];
  if (!figure || !shown?.layout) return figure;
  const { data, layout } = structuredClone(figure);
  for (const [k, trace] of data.entries()) trace.visible = shown.data[k]?.visible;
  for (const name of ["xaxis", "yaxis"]) {
    if (layout[name] && shown.layout[name]?.autorange === false)
      layout[name].range = shown.layout[name].range;
  }
  if (layout.scene) layout.scene.camera = shown.layout.scene?.camera;
  return { data, layout };
}
