// Listens to each plot, and writes its zoom, hidden curves, camera and locked axes into the link.

import { cameraOf, drawnAxes, legendHeight, plotOf, RESET_BUTTON } from "../adapter.mjs";
import { around, findAll } from "../dom.mjs";
import { get, isScenarioKey, query, set } from "../state/link.mjs";
import { preset } from "../state/page.mjs";
import { emit, on, stateOf } from "../state/store.mjs";
import { watchClicks } from "./clicks.mjs";
import {
  axisName,
  cameraText,
  framingKey,
  framingOf,
  isLocked,
  isRecording,
  lockKey,
  record,
  zoomOf,
  zoomText,
} from "./framing.mjs";
import { draw, isDrawn } from "./plots.mjs";

/** @import { Plot } from "../adapter.mjs" */

const GLIDE = 300; // milliseconds for which a camera moves on after the wheel
/** @type {WeakSet<Plot>} */
const listening = new WeakSet();
let presetShown = "";

/** @param {HTMLElement} panel @param {boolean} anew Even if the link has these axes' ranges. */
function recordLock(panel, anew) {
  const axes = isLocked() && drawnAxes(plotOf(panel));
  if (!axes) return;
  const ends = [...axes.x.range, ...axes.y.range];
  if (ends.every(Number.isFinite) && (anew || !get(lockKey(panel))?.startsWith(axes.meaning))) {
    const text = [axes.meaning, ...ends.map((end) => +end.toPrecision(5))].join(":");
    record(panel, { [lockKey(panel)]: text }, { automatic: !anew });
  }
}

/** @param {HTMLElement} panel @param {Plot} plot @param {string[]} changed Plotly's names of what has. */
function recordZoom(panel, plot, changed) {
  const { layout } = plot;
  const moved = changed.flatMap((key) => {
    const [, letter, number] = /^([xy])axis(\d?)\.range/.exec(key) ?? [];
    return letter ? [letter + number] : [];
  });
  if (!moved.length) return;
  const zoom = zoomOf(panel, layout.uirevision);
  for (const name of moved) zoom[name] = layout[axisName(name)].range;
  // The link holds the model's times, which mean the same with a calendar and without.
  const x = drawnAxes(plot)?.x;
  if (x?.calendar && moved.includes("x")) zoom.x = x.range.map((end) => +end.toPrecision(12));
  stateOf(panel).zoomed = true;
  record(panel, { [framingKey(panel, "zoom")]: zoomText(layout.uirevision, zoom) });
  recordLock(panel, true);
}

/** @param {HTMLElement} panel @param {Plot} plot */
function recordHidden(panel, plot) {
  const hidden = plot.data.filter(({ visible }) => visible === "legendonly").map(({ uid }) => uid);
  record(panel, { [framingKey(panel, "hidden")]: hidden.join() || null });
}

/** Plotly tells of no turn that ends outside the plot, or is a finger's. @param {HTMLElement} panel @param {Plot} plot */
function watchCamera(panel, plot) {
  /** @type {string | null} */
  let before = null;
  const now = () => {
    const camera = cameraOf(plot);
    return camera && cameraText(camera);
  };
  // The plot is drawn anew, because Dash hands Plotly the earlier camera after each turn.
  const keep = () => now() !== before && set({ [framingKey(panel, "camera")]: now() });
  let gliding = 0;
  const press = () => {
    before = now();
    if (before) document.addEventListener("pointerup", keep, { once: true });
  };
  const wheel = () => {
    if (!gliding) before = now();
    clearTimeout(gliding);
    gliding = setTimeout(() => {
      gliding = 0;
      keep();
    }, GLIDE);
  };
  plot.addEventListener("pointerdown", press, true);
  plot.addEventListener("wheel", wheel, { capture: true, passive: true });
  plot.on("plotly_relayout", (change) => change["scene.camera"] && !gliding && keep());
}

/** Plotly's own reset returns to the first figure that it drew, however old. @param {HTMLElement} panel */
function unzoom(panel) {
  const state = stateOf(panel);
  const keys = [framingKey(panel, "zoom"), framingKey(panel, "camera"), lockKey(panel)];
  record(panel, Object.fromEntries(keys.map((key) => [key, null])));
  Object.assign(state, { held: undefined, resets: (state.resets ?? 0) + 1 });
  draw(panel);
}

/** @param {HTMLElement} panel @param {Plot} plot */
function watch(panel, plot) {
  const drawn = () => {
    // A small plot grows by its legend, which would otherwise take half of it.
    panel.style.setProperty("--legend", `${legendHeight(plot)}px`);
    if (isDrawn(panel)) emit("drawn", panel);
  };
  drawn();
  plot.on("plotly_react", drawn);
  plot.on("plotly_afterplot", () => {
    drawn();
    if (isDrawn(panel)) recordLock(panel, false);
  });
  plot.on("plotly_relayout", (change) => recordZoom(panel, plot, Object.keys(change)));
  plot.on("plotly_restyle", ([change]) => "visible" in change && recordHidden(panel, plot));
  plot.addEventListener(
    "click",
    (event) => {
      if (!around(event.target, RESET_BUTTON)) return;
      event.stopPropagation();
      unzoom(panel);
    },
    true,
  );
  watchCamera(panel, plot);
  watchClicks(panel, plot, () => unzoom(panel));
}

// Plotly loads late, and announces nothing.
new MutationObserver(() => {
  for (const panel of findAll("[data-panel]")) {
    const plot = plotOf(panel);
    if (!plot || listening.has(plot)) continue;
    listening.add(plot);
    watch(panel, plot);
  }
}).observe(document.body, { childList: true, subtree: true });

/** @param {string} prefix */
function removeKeys(prefix) {
  const keys = Object.keys(query()).filter((key) => key.startsWith(prefix));
  if (keys.length) set(Object.fromEntries(keys.map((key) => [key, null])));
}

on("render", () => {
  presetShown = preset().name;
});
on("change", ({ keys, slid, fresh, loaded }) => {
  if (slid) return;
  const panels = findAll("[data-panel]");
  const unlocked = keys.includes("plots.locked") && !isLocked();
  // The axes of a drag last until the values are changed in another way.
  const reshaped = keys.some((key) => isScenarioKey(key) || /^(series|diagram|pin)\./.test(key));
  for (const state of panels.map(stateOf)) {
    if (fresh || loaded || unlocked || (reshaped && !state.zoomed)) state.held = undefined;
  }
  // A zoom belongs to one preset's scale.
  const rescaled = !loaded && presetShown !== preset().name;
  presetShown = preset().name;
  if (rescaled) removeKeys("plots.zoom.");
  if (unlocked) removeKeys("lock.");
  else if (keys.includes("plots.locked")) for (const panel of panels) recordLock(panel, true);

  for (const panel of panels) {
    const state = stateOf(panel);
    if (isRecording(panel)) state.framing = framingOf(panel);
    if (!state.figure || state.framing === framingOf(panel)) continue;
    state.resets = (state.resets ?? 0) + 1;
    draw(panel);
  }
});
