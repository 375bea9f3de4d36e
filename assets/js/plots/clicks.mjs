// Turns a click on a plot into settings. A double click is no click, and a finger's tap only reads.

import { doubleClickDelay, drawnAxes, PLOT_AREA } from "../adapter.mjs";
import { around, element, find } from "../dom.mjs";
import { step } from "../state/link.mjs";
import { on, stateOf } from "../state/store.mjs";
import { valueAtPixel } from "./axes.mjs";
import { DAY, linkDate } from "./dates.mjs";
import { isLocked } from "./framing.mjs";

/** @import { Plot } from "../adapter.mjs" */
/** @import { Changes } from "../state/link.mjs" */

const SLACK = 4; // pixels that a pointer may move within a click
const LONG_SPAN = 30;
const offer = element("button", { type: "button", className: "primary offer" });

/** Returns what a click on one of a trace's points sets. @param {any} point @returns {Changes | null} */
function changesAt(point) {
  /** @type {string[] | undefined} */
  const keys = point?.customdata && point.data.meta?.sets;
  const short = (/** @type {number | string} */ value) =>
    typeof value === "string" ? value : +value.toPrecision(6);
  return keys ? Object.fromEntries(keys.map((key, k) => [key, short(point.customdata[k])])) : null;
}

/** A finger cannot hover, so it reads a plot by tapping it. @param {HTMLElement} panel @param {Changes} changes */
function propose(panel, changes) {
  const count = Object.values(changes).filter((value) => value !== null).length;
  offer.textContent = `Use this point (sets ${count} value${count === 1 ? "" : "s"})`;
  offer.onclick = () => step(changes);
  find(":scope > .plot", panel)?.append(offer);
}

/** @param {PointerEvent} one @param {PointerEvent} other */
const distance = (one, other) =>
  Math.hypot(one.clientX - other.clientX, one.clientY - other.clientY);

/** @param {HTMLElement} panel @param {Plot} plot @param {() => void} unzoom */
export function watchClicks(panel, plot, unzoom) {
  /** @type {{down: PointerEvent, second: boolean, used: boolean} | null} */
  let press = null;
  /** @type {Changes | null} */
  let hovered = null;
  let pending = 0;

  /** @param {Changes} changes */
  function choose(changes) {
    if (!press || press.used || press.second) return;
    press.used = true;
    if (press.down.pointerType === "touch") return propose(panel, changes);
    // Where a double click has something to undo, this may be its first half.
    const { zoomed, held } = stateOf(panel);
    if (!(zoomed || held || isLocked())) return step(changes);
    pending = setTimeout(() => panel.isConnected && step(changes), doubleClickDelay(plot));
  }

  /** @param {PointerEvent} up @param {DOMRect | undefined} area */
  function release(up, area) {
    if (!press || distance(up, press.down) > SLACK) return;
    if (press.second) return unzoom();
    if (plot.layout.scene) return hovered && choose(hovered);
    const [axes, { click, also, scales = [1, 1] }] = [drawnAxes(plot), plot.layout.meta ?? {}];
    if (!axes || !click || !area) return;
    // The axes may show people, and the link holds the model's units.
    const x = valueAtPixel(axes.x, up.clientX - area.left) / scales[0];
    const y = valueAtPixel(axes.y, area.bottom - up.clientY) / scales[1];
    if (click[1])
      return choose({ ...also, [click[0]]: +x.toPrecision(4), [click[1]]: +y.toPrecision(4) });
    // A time alone, which ends an intervention. Whole days will do where there are many.
    const { calendar, range } = axes.x;
    const isLong = (range[1] - range[0]) * (calendar ? calendar.unit / DAY : 1) >= LONG_SPAN;
    const number = isLong ? Math.round(x) : +x.toPrecision(4);
    const time = calendar ? linkDate(calendar, x, isLong) : number;
    choose({ [click[0]]: `${also[click[0]]}${time}` });
  }

  plot.addEventListener("pointerdown", (down) => {
    const area = around(down.target, PLOT_AREA)?.getBoundingClientRect();
    if (down.button || !(area || (plot.layout.scene && around(down.target, "canvas")))) return;
    const second =
      !!press &&
      !press.second &&
      down.timeStamp - press.down.timeStamp < doubleClickDelay(plot) &&
      distance(down, press.down) <= SLACK;
    clearTimeout(pending);
    const mine = { down, second, used: false };
    press = mine;
    // Plotly covers the page during a press, so the release arrives at the document.
    document.addEventListener(
      "pointerup",
      (up) => setTimeout(() => press === mine && release(up, area), 20),
      { once: true },
    );
  });
  // Plotly would take the mouse events that follow a tap for a second click, and drop its label.
  plot.addEventListener("touchend", (event) => {
    if (event.cancelable && around(event.target, PLOT_AREA)) event.preventDefault();
  });
  plot.on("plotly_doubleclick", () => {
    clearTimeout(pending);
    if (press) press.used = true;
    unzoom();
  });
  plot.on("plotly_click", ({ points: [point], event }) => {
    const changes = !plot.layout.scene && !event?.button && changesAt(point);
    if (changes) choose(changes);
  });
  // In three dimensions Plotly reports a turn as a click, and misses a click that holds still.
  plot.on("plotly_hover", ({ points: [point] }) => {
    hovered = changesAt(point);
  });
  plot.on("plotly_unhover", () => {
    hovered = null;
  });
}

document.addEventListener("pointerdown", ({ target }) => target === offer || offer.remove(), true);
on("change", ({ automatic }) => automatic || offer.remove());
