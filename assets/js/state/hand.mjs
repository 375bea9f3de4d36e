// The slider in hand: whether it is moving, and which values are its doing.

import { mark } from "../dom.mjs";
import { isScenarioKey, set } from "./link.mjs";
import { emit, on, store } from "./store.mjs";

/** Milliseconds without a move, after which a slider is at rest although it was not let go. */
export const STILL = { pointer: 300, key: 150 };
const { hand } = store;
let resting = 0;

/** Says that a slider is about to move, so that what a drag needs can be fetched. @param {string} key */
export function take(key) {
  hand.key = key;
  emit("hand");
}

/** @param {string} key @param {number} value @param {number} still See `STILL`. */
export function slide(key, value, still) {
  const begins = !hand.moving || hand.key !== key;
  Object.assign(hand, { key, moving: true });
  hand.values.set(key, value);
  clearTimeout(resting);
  if (Number.isFinite(still)) resting = setTimeout(rest, still);
  mark(document.body, "data-moving", key);
  set({ [key]: value }, { slid: true });
  if (begins) emit("hand");
}

export function rest() {
  clearTimeout(resting);
  if (!hand.moving) return;
  hand.moving = false;
  mark(document.body, "data-moving", null);
  emit("hand");
}

on("change", ({ keys, slid, fresh, loaded }) => {
  if (slid || !(fresh || loaded || keys.some(isScenarioKey))) return;
  hand.values.clear();
  hand.key = null;
  rest();
});
