// Every button that changes the link or calls an action, and the menus that hold some of them.

import { propsWith, textIn } from "../adapter.mjs";
import { around, dataOf, find, findAll, mark, pause } from "../dom.mjs";
import { showProse } from "../glossary/terms.mjs";
import { isDue } from "../panels/inputs.mjs";
import { notify } from "../requests.mjs";
import { rest } from "../state/hand.mjs";
import { attach, get, isPaused, isPlaceKey, link, set, step } from "../state/link.mjs";
import { preset, view } from "../state/page.mjs";
import { on, stateOf } from "../state/store.mjs";
import { clearStart, READING } from "./calendar.mjs";

/** @type {Record<string, (value: string, button: HTMLElement) => unknown>} By `data-action`. */
export const actions = {
  reset: () => step({ preset: get("preset") ? preset().name || null : null }, { fresh: true }),
  clearStart,
  detach: (name) => attach(name, null),
};

const REPEATABLE =
  "[data-action]:is([data-action=undo], [data-action=redo], [aria-pressed], [aria-expanded])";

function showChoices() {
  /** @type {Record<string, string>} */
  const chosen = { preset: preset().name, view: view() };
  for (const button of findAll("[data-choice]")) {
    const key = button.dataset.choice ?? "";
    mark(button, "aria-pressed", String((chosen[key] ?? get(key)) === dataOf(button, "set")[key]));
  }
  const description = find("#preset-description");
  showProse(description, preset().description);
  mark(description, "data-beside", view()); // a :has() on the page would restyle all of it in a drag
}

/** The last press of a card's button, and the link that it left. That is null while it waits. */
let last = { name: "", link: /** @type {string | null} */ ("") };

/** Whether Back should undo a press: one that replaces or removes something, or leads elsewhere. @param {Record<string, string | null>} changes */
const isStep = (changes) =>
  Object.entries(changes).some(
    ([key, value]) =>
      isPlaceKey(key) ||
      (value === null && get(key)) ||
      (value === "none" && key.startsWith("do.")),
  );

/** The server writes a button's changes, so one that is about to be rewritten is waited for. @param {HTMLElement} button */
async function press(button) {
  const panel = around(button, "[data-panel]");
  const name = button.ariaLabel ?? button.textContent ?? "";
  let { set: written = "{}", fresh } = button.dataset;
  if (panel && isDue(panel)) {
    // A press that is repeated before its answer has come is impatience, and not a second wish.
    if (last.name === name && (last.link ?? link()) === link()) return;
    last = { name, link: null };
    rest();
    do await pause(20);
    while (panel.isConnected && isDue(panel));
    last.link = "";
    if (!panel.isConnected) return;
  }
  // React may not have drawn the newest answer yet.
  const buttons = propsWith(panel && stateOf(panel).answer?.blocks, "data-set");
  const alike = buttons.filter((each) => (each["aria-label"] ?? textIn(each.children)) === name);
  if (alike.length === 1) ({ "data-set": written, "data-fresh": fresh } = alike[0]);
  const changes = JSON.parse(written);
  if (fresh && Object.keys(changes).join() === "preset")
    for (const key of READING.filter(get)) changes[key] = get(key);
  // During a pause the button's own card still answers it.
  if (panel && isPaused()) stateOf(panel).pressed = true;
  (fresh || isStep(changes) ? step : set)(changes, { fresh: !!fresh });
  last = { name, link: link() };
}

document.addEventListener("click", async ({ target, detail }) => {
  const button = around(target, "[data-set], [data-action]");
  // The second half of a double click may well land on a button that the first has put there.
  if (detail > 1 && !button?.matches(REPEATABLE)) return;
  for (const menu of findAll(".dropdown[open]")) {
    if (button || !menu.contains(/** @type {Node} */ (target))) mark(menu, "open", null);
  }
  try {
    if (button?.dataset.set) await press(button);
    else if (button)
      await actions[button.dataset.action ?? ""]?.(button.dataset.value ?? "", button);
  } catch (error) {
    notify(error instanceof Error ? error.message : String(error));
  }
});

document.addEventListener("keydown", ({ key }) => {
  const menu = key === "Escape" && find(".dropdown[open]");
  if (!menu) return;
  mark(menu, "open", null);
  find("summary", menu)?.focus();
});

on("change", ({ slid }) => slid || showChoices());
on("render", showChoices);
