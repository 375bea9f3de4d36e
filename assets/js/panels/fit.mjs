// The Fit view: a file's corrections last as long as the file, and a fit is handed on while it holds.

import { actions } from "../controls/buttons.mjs";
import { around, find } from "../dom.mjs";
import { notify } from "../requests.mjs";
import { attach, attachment, get, query, set, step } from "../state/link.mjs";
import { on, stateOf } from "../state/store.mjs";
import { markStale, remembered } from "./answers.mjs";
import { inputsOf, keyOf, panels } from "./inputs.mjs";

/** @import { Answer } from "../state/store.mjs" */

/** The attachment of each series, as in components/state/counts.py. */
export const FILES = ["cases", "cases-2", "cases-3", "cases-4"];
const QUOTES_A_FILE = /^local\.(cases|fit)\./;
const OF_THE_COUNTS = /^(local\.(cases|fit)\.|fit\.(\d\.|start$))/;

/** The attachments that the corrections belong to. */
let known = FILES.map(attachment);
/** @type {Record<string, string>} */
let corrections = {};

/** @param {(key: string) => boolean} test */
const entriesWhere = (test) => Object.entries(query()).filter(([key]) => test(key));
/** @param {(key: string) => boolean} test */
const removing = (test) => Object.fromEntries(entriesWhere(test).map(([key]) => [key, null]));

/** Whether a key goes when a series gets another file. @param {number} number @param {string} key */
function goesWith(number, key) {
  if (number > 1) return key.startsWith(`local.cases.${number}.`);
  const further = /^(?:local\.)?\w+\.(\d)\./.exec(key)?.[1];
  return OF_THE_COUNTS.test(key) && !(further && get(`local.fit.${further}.from`) === "file");
}

on("change", ({ loaded, restored, slid }) => {
  if (slid) return;
  const [before, files] = [known, FILES.map(attachment)];
  known = files;
  // A file chosen again, or pasted text being edited, keeps its corrections. So does one undone.
  const replaced = files.flatMap((file, k) =>
    restored || file?.fileName === before[k]?.fileName ? [] : [k + 1],
  );
  if (replaced.length) {
    const gone = removing((key) => replaced.some((number) => goesWith(number, key)));
    set({ ...gone, ...(files[0] && { "fit.sample": null }) });
  } else if (loaded && !restored && files[0] && Object.keys(corrections).length) {
    set(corrections); // the files come along to another model's page
  } else {
    corrections = Object.fromEntries(entriesWhere((key) => QUOTES_A_FILE.test(key)));
  }
});

/** @param {string | null} sample */
function forget(sample) {
  for (const name of FILES) attach(name, null);
  const gone = removing((key) => OF_THE_COUNTS.test(key));
  set({ ...gone, "fit.sample": sample, "fit.observe": null, "fit.scale": null });
}
actions.forget = () => forget(null);
actions.sample = () => forget("1");

// Adds or removes a series. The file of an earlier one in its place must not come back.
actions.series = (json) => {
  const { file, changes } = JSON.parse(json);
  attach(file, null);
  step(changes);
};

/** @type {WeakMap<Answer, Set<string>>} A fit's own inputs, and those with its estimates in place. */
const holdsFor = new WeakMap();

/** Takes a fit for up to date at its own estimates, and again once their move is undone. */
function renew() {
  for (const panel of panels()) {
    const [state, inputs] = [stateOf(panel), inputsOf(panel)];
    if (!state.answer || state.inputs === inputs || !holdsFor.get(state.answer)?.has(inputs))
      continue;
    state.inputs = inputs;
    remembered.set(keyOf(panel), { answer: state.answer, inputs });
    markStale();
  }
}
on("change", ({ slid }) => slid || renew());
on("answer", renew);

/** Returns a panel's inputs without some keys. @param {string} inputs @param {object} changes */
function besides(inputs, changes) {
  /** @type {[string, string[][], number[]]} */
  const [model, entries, stamps] = JSON.parse(inputs);
  return JSON.stringify([model, entries.filter(([key]) => !(key in changes)), stamps]);
}

actions.adopt = (json, button) => {
  const panel = /** @type {HTMLElement} */ (around(button, "[data-panel]"));
  const [{ answer, inputs = "" }, changes] = [stateOf(panel), JSON.parse(json)];
  if (!answer) return;
  // Whatever the move overwrites may have changed: the outcome is the fitted scenario all the same.
  const held = holdsFor.get(answer) ?? new Set([inputs]);
  if (![...held].some((each) => besides(each, changes) === besides(inputsOf(panel), changes))) {
    find(".run button", panel)?.focus();
    return notify(
      "Nothing was moved, because the inputs have changed since this fit. Run it again, or undo the change.",
    );
  }
  step(changes);
  holdsFor.set(answer, held.add(inputsOf(panel)));
  renew();
  notify("The sliders now hold the estimates.");
};
