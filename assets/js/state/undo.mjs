// Undo and redo. A step is all that follows from one thing that the user did, such as a whole drag.

import { actions } from "../controls/buttons.mjs";
import { takesUndoKeys } from "../controls/fields.mjs";
import { around, find, mark } from "../dom.mjs";
import { rest } from "./hand.mjs";
import { atPlace, isPlaceKey, isScenarioKey, restore } from "./link.mjs";
import { page } from "./page.mjs";
import { on, store } from "./store.mjs";

/**
 * @typedef {Pick<typeof store, "query" | "attachments">} State
 * @typedef {{before: State, after: State}} Step
 * @typedef {{present: State, undo: Step[], redo: Step[]}} Steps
 */

const MOST_STEPS = 200;
const WHEEL_REST = 1000; // milliseconds, after which the wheel begins another step
const PAUSE = "plots.paused";
const KEPT_APART = ["lesson", "answers", "counts"]; // attachments that are nobody's slip

/** @returns {State} */
const snapshot = () => ({ query: new Map(store.query), attachments: new Map(store.attachments) });

/** @type {Map<string | null, Steps>} By page, for whoever leaves one and comes back. */
const byPath = new Map();
/** @type {Steps} */
let steps = { present: snapshot(), undo: [], redo: [] };
let acted = false; // since the last step began
let pressing = false;
/** @type {string | null} The key of a slider whose move is one step until it rests. */
let sliding = null;
let restoring = false;
let queue = Promise.resolve();

/** @template Value @param {Map<string, Value>} one @param {Map<string, Value>} other */
const differing = (one, other) =>
  [...new Set([...one.keys(), ...other.keys()])].filter((key) => one.get(key) !== other.get(key));

/** Returns what a step from one state to another changes. @param {State} one @param {State} other */
function changed(one, other) {
  const keys = differing(one.query, other.query).filter((key) => key !== PAUSE);
  const files = differing(one.attachments, other.attachments).filter(
    (name) => !KEPT_APART.includes(name),
  );
  return { keys, files, any: files.length > 0 || !keys.every(isPlaceKey) };
}

function showButtons() {
  for (const way of /** @type {const} */ (["undo", "redo"])) {
    // A button that is really disabled would lose the focus at its last press.
    mark(find(`[data-action=${way}]`), "aria-disabled", String(!steps[way].length));
  }
}

/** Takes up a page's earlier steps, if it is as it was left. */
function arrive() {
  const [present, earlier] = [snapshot(), byPath.get(store.path)];
  const holds = earlier && !changed(earlier.present, present).any;
  steps = holds ? { ...earlier, present } : { present, undo: [], redo: [] };
  byPath.set(store.path, steps);
  acted = false;
}

/** Returns whether anything has changed. @param {boolean} begins Otherwise it belongs to the last step. */
function record(begins) {
  const [before, after] = [steps.present, snapshot()];
  steps.present = after;
  const isFirstModel = after.attachments.has("model") && !before.attachments.has("model");
  if (isFirstModel) Object.assign(steps, { undo: [], redo: [] });
  if (isFirstModel || !changed(before, after).any) return false;
  if (begins) {
    steps.undo = [...steps.undo.slice(1 - MOST_STEPS), { before, after }];
    steps.redo = [];
    acted = false;
    showButtons();
  } else if (steps.undo.length && !steps.redo.length) {
    steps.undo[steps.undo.length - 1].after = after;
  }
  return true;
}

/** Forgets a step that has ended where it began. */
function dropIdleStep() {
  const last = steps.undo.at(-1);
  if (last && !changed(last.before, last.after).any) {
    steps.undo.pop();
    acted = true;
  }
  showButtons();
}

/** @param {"undo" | "redo"} way */
async function travel(way) {
  rest();
  const [mine, step] = [steps, page() && steps[way].pop()];
  if (!step) return;
  mine[way === "undo" ? "redo" : "undo"].push(step);
  const { query, attachments } = way === "undo" ? step.before : step.after;
  const { keys, files } = changed(step.before, step.after);
  // The scenario shows on every tab. Any other change is undone where it was made, and so in sight.
  const showsHere = keys.every(isScenarioKey) && files.every((name) => name === "model");
  const model = attachments.get("model")?.value;
  restoring = true;
  try {
    if (model && model !== store.attachments.get("model")?.value)
      await actions.restoreModel?.(model, document.body);
    if (steps !== mine) return;
    restore(
      withPresent([PAUSE], showsHere ? atPlace(query, store.query) : query, store.query),
      withPresent(KEPT_APART, attachments, store.attachments),
    );
    steps.present = snapshot();
  } finally {
    restoring = acted = false;
    showButtons();
  }
}

/** @template Value @param {string[]} names @param {Map<string, Value>} past @param {Map<string, Value>} present */
const withPresent = (names, past, present) =>
  new Map([
    ...[...past].filter(([name]) => !names.includes(name)),
    ...[...present].filter(([name]) => names.includes(name)),
  ]);

/** A model takes a while to come back, and further presses wait for it. @param {"undo" | "redo"} way */
function go(way) {
  const next = () => travel(way);
  queue = queue.then(next, next);
  return queue;
}
actions.undo = () => go("undo");
actions.redo = () => go("redo");

document.addEventListener("keydown", (event) => {
  const { ctrlKey, metaKey, altKey, shiftKey, code, target } = event;
  if (!(ctrlKey || metaKey) || altKey || !page()) return;
  // Where the keyboard has no Latin letters, the key's place counts.
  const letter = /^[a-z]$/i.test(event.key) ? event.key.toLowerCase() : code.replace("Key", "");
  const way = /^z$/i.test(letter)
    ? shiftKey
      ? "redo"
      : "undo"
    : ctrlKey && /^y$/i.test(letter) && "redo";
  if (!way || takesUndoKeys(target) || around(target, "dialog")) return;
  event.preventDefault();
  go(way);
});

for (const name of [
  "pointerdown",
  "pointerup",
  "pointercancel",
  "click",
  "keydown",
  "drop",
  "input",
]) {
  const notice = () => {
    const releases = name === "pointerup" || name === "pointercancel";
    // A drag goes on through its rests, and through any key that is touched meanwhile.
    if (name === "pointerdown" || name === "click" || !(pressing || releases)) acted = true;
    if (name !== "keydown" && name !== "input") pressing = name === "pointerdown";
  };
  document.addEventListener(name, notice, true);
}

let wheeledAt = -Infinity;
const wheel = (/** @type {Event} */ { timeStamp }) => {
  acted ||= timeStamp - wheeledAt > WHEEL_REST;
  wheeledAt = timeStamp;
};
document.addEventListener("wheel", wheel, { capture: true, passive: true });

on("change", ({ keys, slid, loaded, automatic }) => {
  if (byPath.get(store.path) !== steps) return arrive();
  if (restoring) return;
  const goesOn = slid && sliding === keys[0];
  const changes = record(!automatic && !goesOn && (acted || !!loaded));
  if (slid && changes) sliding = keys[0];
  if (!slid) showButtons();
});
on("hand", () => {
  if (store.hand.moving || sliding === null) return;
  sliding = null;
  dropIdleStep();
});
on("render", showButtons);
