// What the server has said of the page on show.

import { dataOf, find } from "../dom.mjs";
import { store } from "./store.mjs";

/**
 * @typedef {object} Facts
 * @property {[string, string, Record<string, string>][]} presets Name, description and values.
 * @property {string[]} views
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

export const viewIsShown = () => find("[data-view]")?.dataset.view === view();
