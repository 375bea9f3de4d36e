// Reads and changes the link's query, which is the whole state, and keeps the address in step.

import { page, preset } from "./page.mjs";
import { emit, on, store } from "./store.mjs";

/** @typedef {Record<string, string | number | null>} Changes A null removes its key. */

const WRITE_DELAY = 250; // browsers limit how often the address may change
const RETRY_DELAY = 2000; // Safari refuses for a while after 100 changes in 30 s
const RESERVED = ["days", "preset", "view"];
let writing = 0;
let stamp = 0;
/** @type {string | null} */
let fragment = null;
/**
 * The entry of the browser's history that is on show. Entries that differ only in their tab or
 * question have the same `values`.
 * @type {{values: number | undefined, hash: string}}
 */
let entry = { values: undefined, hash: "" };

/** @param {string} key */
export const get = (key) => store.query.get(key);
export const query = () => Object.fromEntries(store.query);
/** The interventions in force, as [key, text]: the model's own and the link's. */
export const interventions = () =>
  [...new Map([...preset().values, ...store.query])].filter(
    ([key, text]) => key.startsWith("do.") && text !== "none",
  );
/** Whether the address lags behind the state. */
export const isUnwritten = () => writing !== 0;
export const isPaused = () => get("plots.paused") === "1";

/** A group's label may hold a dot, as in delta[0.5-1]. @param {string} key */
export const isScenarioKey = (key) =>
  /^(initial|p|do|calendar|people)\./.test(key) ||
  (key !== "view" && !key.split("[")[0].includes("."));

/** Whether a key only says where the user is looking: at which tab, question or fold. @param {string} key */
export const isPlaceKey = (key) =>
  key === "view" || key === "local.editing" || /^(?!initial\.|p\.)[\w-]+\.ask$/.test(key);

/** Returns one query's settings at another's place. @param {Map<string, string>} settings @param {Map<string, string>} place */
export const atPlace = (settings, place) =>
  new Map([
    ...[...settings].filter(([key]) => !isPlaceKey(key)),
    ...[...place].filter(([key]) => isPlaceKey(key)),
  ]);

/**
 * Sets keys. The options are those of a `Change` in store.mjs.
 * @param {Changes} changes
 */
export function set(changes, { fresh = false, slid = false, automatic = false } = {}) {
  if (fresh)
    for (const key of [...store.query.keys()].filter(isScenarioKey)) store.query.delete(key);
  for (const [key, value] of Object.entries(changes)) {
    if (value === null) store.query.delete(key);
    else store.query.set(key, String(value));
  }
  const { values } = preset();
  for (const key of Object.keys(changes)) {
    if (get(key)?.trim() && Number(get(key)) === Number(values.get(key))) store.query.delete(key);
  }
  writeLater(WRITE_DELAY);
  emit("change", { keys: Object.keys(changes), fresh, slid, automatic });
}

/** Puts an earlier state back. @param {typeof store.query} query @param {typeof store.attachments} attachments */
export function restore(query, attachments) {
  Object.assign(store, { query, attachments });
  writeLater(WRITE_DELAY);
  emit("change", { keys: [], loaded: true, restored: true });
}

/** @param {number} delay */
function writeLater(delay) {
  writing ||= setTimeout(() => store.hand.moving || writeLink(), delay);
}

/** Writes the address, or tries again later. @param {"pushState" | "replaceState"} how */
function writeEntry(how) {
  clearTimeout(writing);
  writing = 0;
  const { values } = entry;
  try {
    if (page() && (link() !== location.href || history.state?.values !== values))
      history[how]({ ...history.state, values }, "", link());
    fragment = null;
  } catch {
    writeLater(RETRY_DELAY);
  }
  entry.hash = fragment ?? location.hash;
}

/** Like `set`, as a step that Back undoes. @param {Changes} changes @param {{fresh?: boolean}} [options] */
export function step(changes, options) {
  entry.values ??= Math.random();
  writeLink();
  const before = link();
  set(changes, options);
  if (link() === before) return;
  if (options?.fresh || !Object.keys(changes).every(isPlaceKey)) entry.values = Math.random();
  // A frame shares its history with the page around it, whose Back must stay its own.
  writeEntry(window.top === window ? "pushState" : "replaceState");
}

/** @param {string} name */
export const attachment = (name) => store.attachments.get(name);

/**
 * Keeps text in this tab, to be sent with the requests of the panels that ask for it.
 * @param {string} name @param {string | null} value
 */
export function attach(name, value, fileName = "") {
  if (value === null) store.attachments.delete(name);
  else store.attachments.set(name, { value, fileName, stamp: ++stamp });
  emit("change", { keys: [] });
}

/** @param {string} text */
export function setFragment(text) {
  fragment = text ? `#${text}` : "";
  writeLink();
}

/** @param {string} text */
const encode = (text) =>
  encodeURIComponent(text.toWellFormed?.() ?? text)
    .replace(/%3A/g, ":")
    .replace(/%2C/g, ",");

export function link() {
  const entries = [...store.query].filter(
    ([key]) => key !== "plots.paused" && !key.startsWith("local."),
  );
  entries.sort(([a], [b]) => Number(b === "preset") - Number(a === "preset"));
  const search = entries.map((pair) => pair.map(encode).join("=")).join("&");
  return `${location.origin}${location.pathname}${search && "?"}${search}${fragment ?? location.hash}`;
}

export const writeLink = () => writeEntry("replaceState");

/** Returns the address's query, with each parameter under its short key. */
function queryInAddress() {
  const given = new Map(new URLSearchParams(location.search));
  const found = new Map();
  for (const [key, value] of given) {
    const short = key.startsWith("p.") && !RESERVED.includes(key.slice(2)) ? key.slice(2) : key;
    if (short !== key || !given.has(`p.${key}`) || RESERVED.includes(key)) found.set(short, value);
  }
  return found;
}

export function readLink() {
  clearTimeout(writing);
  writing = 0;
  fragment = null;
  const kept =
    store.path === location.pathname
      ? [...store.query].filter(([key]) => key.startsWith("local."))
      : [];
  store.path = location.pathname;
  store.query = new Map([...kept, ...queryInAddress()]);
  entry = { values: history.state?.values, hash: location.hash };
  emit("change", { keys: [], loaded: true });
}

/** Follows Back, Forward or a link within the page. Going back a tab leaves the values alone. */
export function followAddress() {
  if (entry.values === undefined || history.state?.values !== entry.values) return readLink();
  const before = store.query;
  store.query = atPlace(before, queryInAddress());
  setFragment(entry.hash.slice(1));
  emit("change", { keys: [...before.keys(), ...store.query.keys()].filter(isPlaceKey) });
}

on("hand", () => isUnwritten() && !store.hand.moving && writeLink());
