// What each panel depends on, and whether its answer still holds.

import { dataOf, findAll } from "../dom.mjs";
import { request } from "../requests.mjs";
import { attachment, isPaused } from "../state/link.mjs";
import { facts, page, workbench } from "../state/page.mjs";
import { stateOf, store } from "../state/store.mjs";

/** @typedef {{lane: "live" | "slow" | "long", reads: string[], attachments: string[], ignores?: string[]}} Spec */

/** @type {Map<unknown, any> | null} What has been looked up in this frame, by who asked. */
let found = null;

/** Runs one frame of a drag. It changes no input, so each is looked up once. @param {() => void} work */
export function inOneFrame(work) {
  found = new Map();
  try {
    work();
  } finally {
    found = null;
  }
}

/** @template Key, Value @param {(key: Key) => Value} lookUp @returns {(key: Key) => Value} */
const onceAFrame = (lookUp) => (key) => {
  if (!found) return lookUp(key);
  const known = found.get(lookUp) ?? found.set(lookUp, new Map()).get(lookUp);
  if (!known.has(key)) known.set(key, lookUp(key));
  return known.get(key);
};

/** @type {(none: void) => {id: string | undefined, facts: ReturnType<typeof facts>}} */
const bench = onceAFrame(() => ({ id: workbench()?.id, facts: facts() }));
/** @type {(none: void) => HTMLElement[]} */
export const panels = onceAFrame(() => findAll("[data-panel]", bench().facts && page()));
/** @type {(panel: HTMLElement) => Spec} */
export const specOf = onceAFrame((panel) => dataOf(panel, "spec"));
/** @param {HTMLElement} panel */
export const keyOf = (panel) => panel.dataset.panel ?? "";

/** Whether a pause keeps a panel as it is. @param {HTMLElement} panel */
export function isFrozen(panel) {
  if (!isPaused() || !stateOf(panel).answer || stateOf(panel).pressed) return false;
  // A tab that is opened during a pause has the current values, and the verdict above it must too.
  const isCard = (/** @type {HTMLElement} */ each) => !!each.closest("[data-view]");
  const isKept = (/** @type {HTMLElement} */ card) =>
    specOf(card).lane !== "long" && isFrozen(card) && stateOf(card).inputs !== inputsOf(card);
  return isCard(panel) || panels().filter(isCard).some(isKept);
}

/** Returns text that changes whenever a panel's inputs do. @type {(panel: HTMLElement) => string} */
export const inputsOf = onceAFrame((panel) => {
  const { reads, attachments, ignores = [] } = specOf(panel);
  const { options = [], views = [] } = bench().facts ?? {};
  const entries = [...store.query].filter(
    ([key, value]) =>
      reads.includes(key) ||
      !(
        options.includes(key) ||
        ignores.some((each) => (each.endsWith(".") ? key.startsWith(each) : key === each)) ||
        /^(lock|plots)\./.test(key) ||
        (key === "view" && views.includes(value))
      ),
  );
  return JSON.stringify([
    bench().id,
    entries.sort(),
    attachments.map((name) => attachment(name)?.stamp),
  ]);
});

/** Whether a panel's answer is about to be replaced. @param {HTMLElement} panel */
export const isDue = (panel) =>
  !!bench().facts &&
  specOf(panel).lane !== "long" &&
  !isFrozen(panel) &&
  stateOf(panel).inputs !== inputsOf(panel);

/**
 * Returns the values that sliders have set since a panel had these inputs, by key.
 * It is null if anything else has changed as well.
 * @param {HTMLElement} panel @param {string | undefined} inputs
 */
export function slidSince(panel, inputs) {
  if (!inputs) return null;
  const [[model, entries, stamps], now] = [inputs, inputsOf(panel)].map((each) => JSON.parse(each));
  if (model !== now[0] || String(stamps) !== String(now[2])) return null;
  const [before, after] = [new Map(entries), new Map(now[1])];
  /** @type {Map<string, number>} */
  const slid = new Map();
  for (const key of new Set([...before.keys(), ...after.keys()])) {
    if (before.get(key) === after.get(key)) continue;
    const value = store.hand.values.get(key);
    if (value === undefined) return null;
    slid.set(key, value);
  }
  return slid;
}

/** Whether a panel is out of date only because of a slider that has not come to rest. @param {HTMLElement} panel */
export const awaitsRest = (panel) => store.hand.moving && !!slidSince(panel, stateOf(panel).inputs);

/** @param {HTMLElement[]} asked */
export const requestFor = (asked, kind = "panels") =>
  request(
    kind,
    asked.map(keyOf),
    asked.flatMap((panel) => specOf(panel).attachments),
  );
