// Turns clicks on a plot into settings, and keeps track of zooms and locked axes.

import { drawnAxes, legendHeight, PLOT_AREA, plotOf, RESET_BUTTON } from "../adapter.mjs";
import { around, findAll } from "../dom.mjs";
import { get, isScenarioKey, query, set, step } from "../state/link.mjs";
import { emit, on, stateOf } from "../state/store.mjs";
import { valueAtPixel } from "./axes.mjs";
import { draw, isDrawn, isLocked, lockKey, redraw } from "./plots.mjs";

/** @import { Plot } from "../adapter.mjs" */
/** @import { Changes } from "../state/link.mjs" */

const DOUBLE_CLICK = 320; // milliseconds, a little over Plotly's
/** @type {WeakSet<Plot>} */
const listening = new WeakSet();

/** @param {HTMLElement} panel @param {boolean} zoomed */
function recordAxes(panel, zoomed) {
  const axes = isLocked() && drawnAxes(plotOf(panel));
  if (!axes) return;
  const ends = [...axes.x.range, ...axes.y.range];
  if (ends.every(Number.isFinite) && (zoomed || !get(lockKey(panel))?.startsWith(axes.meaning))) {
    set({ [lockKey(panel)]: [axes.meaning, ...ends.map((end) => +end.toPrecision(5))].join(":") });
  }
}

/** Plotly's own reset returns to the range of the first figure that it drew, however old. @param {HTMLElement} panel */
function unzoom(panel) {
  const state = stateOf(panel);
  Object.assign(state, { zoomed: false, held: undefined, resets: (state.resets ?? 0) + 1 });
  if (get(lockKey(panel))) set({ [lockKey(panel)]: null });
  draw(panel);
}

/** Returns what a click on one of a trace's points sets. @param {any} point @returns {Changes | null} */
function changesAt(point) {
  /** @type {string[] | undefined} */
  const keys = point?.customdata && point.data.meta?.sets;
  return keys
    ? Object.fromEntries(keys.map((key, k) => [key, +point.customdata[k].toPrecision(6)]))
    : null;
}

/** @param {HTMLElement} panel @param {Plot} plot */
function watchDrawing(panel, plot) {
  const drawn = () => {
    // A small plot grows by its legend, which would otherwise take half of it.
    panel.style.setProperty("--legend", `${legendHeight(plot)}px`);
    if (isDrawn(panel)) emit("drawn", panel);
  };
  drawn();
  plot.on("plotly_react", drawn);
  plot.on("plotly_afterplot", () => {
    drawn();
    recordAxes(panel, false);
  });
  plot.on("plotly_relayout", (change) => {
    if (!Object.keys(change).some((key) => key.includes("axis.range"))) return;
    stateOf(panel).zoomed = true;
    recordAxes(panel, true);
  });
}

/** @param {HTMLElement} panel @param {Plot} plot */
function watchClicks(panel, plot) {
  /** @type {DOMRect | null} */
  let pressed = null;
  /** @type {Changes | null} */
  let hovered = null;
  let pending = 0;
  /** On a zoomed plot, a click may be the first half of the double click that undoes the zoom. @param {Changes} changes */
  const choose = (changes) => {
    clearTimeout(pending);
    if (stateOf(panel).zoomed)
      pending = setTimeout(() => panel.isConnected && step(changes), DOUBLE_CLICK);
    else step(changes);
  };
  plot.on("plotly_doubleclick", () => {
    clearTimeout(pending);
    pressed = null;
    unzoom(panel);
  });
  plot.addEventListener(
    "click",
    (event) => {
      if (plot.layout.scene || !around(event.target, RESET_BUTTON)) return;
      event.stopPropagation();
      unzoom(panel);
    },
    true,
  );
  plot.on("plotly_click", ({ points: [point], event }) => {
    const changes = !plot.layout.scene && !event?.button && changesAt(point);
    if (!changes) return;
    pressed = null;
    choose(changes);
  });
  // In three dimensions Plotly reports a turn as a click, and misses a click that holds still.
  plot.on("plotly_hover", ({ points: [point] }) => {
    hovered = changesAt(point);
  });
  plot.on("plotly_unhover", () => {
    hovered = null;
  });
  plot.addEventListener("pointerdown", (down) => {
    const { click, also } = plot.layout.meta ?? {};
    const target = plot.layout.scene ? plot : click && around(down.target, PLOT_AREA);
    if (down.button || !target) return;
    const area = target.getBoundingClientRect();
    pressed = area;
    /** @param {PointerEvent} up */
    const release = ({ clientX, clientY }) => {
      if (pressed !== area || Math.hypot(clientX - down.clientX, clientY - down.clientY) > 4)
        return;
      if (plot.layout.scene) return hovered && choose(hovered);
      const axes = drawnAxes(plot);
      if (!axes) return;
      const [x, y] = [
        valueAtPixel(axes.x, clientX - area.left),
        valueAtPixel(axes.y, area.bottom - clientY),
      ];
      choose({ ...also, [click[0]]: +x.toPrecision(4), [click[1]]: +y.toPrecision(4) });
    };
    // Plotly covers the page during a press, so the release arrives at the document.
    document.addEventListener("pointerup", (up) => setTimeout(() => release(up), 20), {
      once: true,
    });
  });
}

// Plotly loads late, and announces nothing.
new MutationObserver(() => {
  for (const panel of findAll("[data-panel]")) {
    const plot = plotOf(panel);
    if (!plot || listening.has(plot)) continue;
    listening.add(plot);
    watchDrawing(panel, plot);
    watchClicks(panel, plot);
  }
}).observe(document.body, { childList: true, subtree: true });

on("change", ({ keys, slid, fresh, loaded }) => {
  if (slid) return;
  const panels = findAll("[data-panel]");
  // The axes of a drag last until the values are changed in another way.
  const anew = fresh || loaded;
  for (const state of panels.map(stateOf)) {
    if (
      anew ||
      (!state.zoomed &&
        keys.some((key) => isScenarioKey(key) || /^(series|diagram|pin)\./.test(key)))
    )
      state.held = undefined;
    if (keys.includes("preset")) state.zoomed = false;
  }
  if (!keys.includes("plots.locked")) return;
  if (isLocked()) {
    for (const panel of panels) recordAxes(panel, true);
    return;
  }
  for (const panel of panels) stateOf(panel).held = undefined;
  set(
    Object.fromEntries(
      Object.keys(query())
        .filter((key) => key.startsWith("lock."))
        .map((key) => [key, null]),
    ),
  );
  redraw();
});
