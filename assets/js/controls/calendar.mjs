// Native date fields, and the scenario's start date and scale in the sidebar.

import { element, find, mark } from "../dom.mjs";
import { get, interventions, step } from "../state/link.mjs";
import { on } from "../state/store.mjs";

export const START = "calendar.start";
/** The keys that say how a scenario is read, and which outlast a change of preset. */
export const READING = [START, "people.scale"];
const DATE = /^\d{4}-\d\d-\d\d(T\d\d:\d\d)?$/;
const DAY = 86_400_000;
const PAUSE = 700; // a date that is being typed passes through other dates

/** Returns the fields of a colon-separated value. The colon of 2020-03-14T13:40 parts none. */
export const partsOf = (text = "") =>
  Array.from(`${text}:`.matchAll(/(\d{4}-\d\d-\d\dT\d\d:\d\d|[^:]*):/g), (found) => found[1]);

/** @param {string} date */
const withTime = (date) => (date.includes("T") ? date : `${date}T00:00`);

/**
 * Removes the start date. Interventions by date get the times that their dates stood for.
 * @param {string} days In the model's unit of time.
 */
export function clearStart(days) {
  /** @param {string} date */
  const instant = (date) => (DATE.test(date) ? Date.parse(`${withTime(date)}Z`) : Number.NaN);
  /** @type {Record<string, string | null>} */
  const changes = { [START]: null };
  for (const [key, text] of interventions()) {
    const parts = partsOf(text).map((part) => {
      const time = (instant(part.trim()) - instant(get(START) ?? "")) / DAY / Number(days);
      return time >= 0 ? String(time) : part;
    });
    if (parts.join(":") !== text) changes[key] = parts.join(":");
  }
  step(changes);
}

/**
 * Returns a date field and a way to show a date in it. Half a date is never sent.
 * @param {boolean} timed Whether it has a time of day.
 * @param {(date: string) => void} send
 */
export function makeDate(timed, send) {
  const input = element("input", {
    type: timed ? "datetime-local" : "date",
    max: `9999-12-31${timed ? "T23:59" : ""}`, // or the year would take six digits
  });
  let [shown, typing, waiting] = ["", false, 0];
  const { pathname } = location;
  const isWhole = () => !input.validity.badInput && !input.value.startsWith("0");
  const enter = () => {
    clearTimeout(waiting);
    if (!isWhole() || location.pathname !== pathname) return;
    typing = false;
    if (input.value !== shown) send(input.value.replace("T00:00", ""));
  };
  input.addEventListener("keydown", ({ key }) => {
    if (key === "Enter") enter();
    else if (/^(\d|Backspace|Delete)$/.test(key)) typing = true;
  });
  input.addEventListener("change", () => {
    clearTimeout(waiting);
    if (typing) waiting = setTimeout(enter, PAUSE);
    else enter();
  });
  input.addEventListener("blur", () =>
    queueMicrotask(() => {
      if (document.activeElement === input) return; // a redraw has only moved it
      if (typing) enter();
      typing = false;
      if (!isWhole()) input.value = shown;
    }),
  );
  /** @param {string} date @param {string} otherwise The date that a number stands for. */
  const show = (date, otherwise) => {
    const known = DATE.test(date.trim()) ? date.trim() : date && otherwise;
    shown = known && timed ? withTime(known) : known.slice(0, 10);
    if (!typing && input.value !== shown) input.value = shown;
  };
  return { input, show };
}

/** Unfolds the sidebar's fields as soon as the link has a value for one. */
function showReading() {
  const fold = find("#reading");
  const given = READING.filter(get).join();
  if (!fold || fold.dataset.given === given) return;
  fold.dataset.given = given;
  if (given) mark(fold, "open", "");
  mark(find("[data-action=clearStart]", fold), "disabled", get(START) ? null : "");
}

on("change", ({ slid }) => slid || showReading());
on("render", showReading);
