// Keeps a view on its question, and the keyboard on the question's button.

import { around, find } from "../dom.mjs";
import { notify } from "../requests.mjs";
import { get, set } from "../state/link.mjs";
import { facts, question, view } from "../state/page.mjs";
import { on } from "../state/store.mjs";

/** @type {string | undefined} The row in which a button was pressed, until its view is shown. */
let pressedIn;

// A question that the link only implies would give way as its controls are changed.
on("change", ({ keys, loaded, slid }) => {
  if (loaded || slid) return;
  const { view: of = "", question: shown } = find("[data-view]")?.dataset ?? {};
  const key = `${of}.ask`;
  if (!shown || get(key) !== undefined || keys.includes(key)) return;
  if (keys.includes("view") && view() === of) return; // an example or a lesson says what to show
  if (shown !== question(of) || shown !== facts()?.questions[of].keys[0]) set({ [key]: shown });
});

on("render", () => {
  const key = `${view()}.ask`;
  const named = get(key);
  if (!facts() || named === undefined || named === question()) return;
  set({ [key]: null });
  notify(`This model has no question “${named.slice(0, 40)}” here, so another is shown.`);
});

document.addEventListener("click", ({ target }) => {
  pressedIn = around(target, ".questions, .methods")?.className;
});
on("view", () => {
  if (pressedIn && document.activeElement === document.body)
    find(`.${pressedIn} [aria-pressed=true]`)?.focus({ preventScroll: true });
  pressedIn = undefined;
});
