// Reads and changes the link's query, which is the whole state, and keeps the address in step.

import { page, preset } from "./page.mjs";
import { emit, on, store } from "./store.mjs";

/** @typedef {Record<string, string | number | null>} Changes A null removes its key. */

const WRITE_DELAY = 250; // browsers limit how often the address may change
const RESERVED = ["days", "preset", "view"];
let writing = 0;
let stamp = 0;
/** @type {string | null} */
let fragment = null;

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

/** @param {string} key */
export const isScenarioKey = (key) =>
  /^(initial|p|do)\./.test(key) || (key !== "view" && !key.includes("."));

/**
 * Sets keys. `fresh` first removes the scenario's keys, and `slid` says that a slider is the cause.
 * @param {Changes} changes
 */
export function set(changes, { fresh = false, slid = false } = {}) {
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
  writing ||= setTimeout(() => store.hand.moving || writeLink(), WRITE_DELAY);
  emit("change", { keys: Object.keys(changes), fresh, slid });
}

/** Like `set`, as a step that Back undoes. @param {Changes} changes @param {{fresh?: boolean}} [options] */
export function step(changes, options) {
  writeLink();
  const before = link();
  set(changes, options);
  if (page() && link() !== before) history.pushState(history.state, "", link());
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

export function writeLink() {
  clearTimeout(writing);
  if (page()) history.replaceState(history.state, "", link());
  writing = 0;
  fragment = null;
}

export function readLink() {
  clearTimeout(writing);
  writing = 0;
  const kept =
    store.path === location.pathname
      ? [...store.query].filter(([key]) => key.startsWith("local."))
      : [];
  store.path = location.pathname;
  store.query = new Map(kept);
  const given = new Map(new URLSearchParams(location.search));
  for (const [key, value] of given) {
    const short = key.startsWith("p.") && !RESERVED.includes(key.slice(2)) ? key.slice(2) : key;
    if (short !== key || !given.has(`p.${key}`) || RESERVED.includes(key))
      store.query.set(short, value);
  }
  emit("change", { keys: [], loaded: true });
}

on("hand", () => isUnwritten() && !store.hand.moving && writeLink());
