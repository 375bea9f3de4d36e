// What the server has said of the page on show.

import { dataOf, find } from "../dom.mjs";
import { store } from "./store.mjs";

/**
 * @typedef {object} Facts
 * @property {[string, string, Record<string, string>][]} presets Name, description and values.
 * @property {Record<string, string[]>} aliases Keys that no slider has, and the sliders that they set.
 * @property {string[]} views
 * @property {Record<string, {keys: string[], clues: [string, string][]}>} questions By view.
 * @property {string[]} options The keys that only some panels read.
 */

/** @type {{page: HTMLElement | null, workbench: HTMLElement | null}} Every frame asks for these. */
const found = { page: null, workbench: null };

/** Returns the page's element, or null while the router is on its way to another. */
export function page() {
  if (!found.page?.isConnected || !found.page.dataset.page) found.page = find("[data-page]");
  return store.path === location.pathname ? found.page : null;
}

export function workbench() {
  if (!found.workbench?.isConnected || !found.workbench.dataset.workbench) {
    found.workbench = find("[data-workbench]");
  }
  return page() && found.workbench;
}

/** @returns {Facts | null} */
export function facts() {
  const bench = workbench();
  return bench && dataOf(bench, "workbench");
}

/** @type {WeakMap<object, Map<string, string>>} */
const presetValues = new WeakMap();

export function preset() {
  const presets = facts()?.presets ?? [["", "", {}]];
  const [name, description, given] =
    presets.find(([each]) => each === store.query.get("preset")) ?? presets[0];
  const values = presetValues.get(given) ?? new Map(Object.entries(given));
  presetValues.set(given, values);
  return { name, description, values };
}

export function view() {
  const views = facts()?.views ?? [];
  return views.find((each) => each === store.query.get("view")) ?? views[0];
}

/** Returns the key of the question that is asked of a view, as `View.asked` does on the server. */
export function question(of = view()) {
  const { keys = [], clues = [] } = facts()?.questions[of] ?? {};
  /** @param {[string, string]} clue A key of the link, or a prefix. */
  const holds = ([clue]) =>
    clue.endsWith(".")
      ? [...store.query.keys()].some((key) => key.startsWith(clue))
      : store.query.has(clue);
  const named = keys.find((each) => each === store.query.get(`${of}.ask`));
  return named ?? clues.find(holds)?.[1] ?? keys[0];
}

export function viewIsShown() {
  const shown = find("[data-view]")?.dataset;
  return shown?.view === view() && shown?.question === question();
}
