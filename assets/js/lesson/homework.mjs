// Keeps a student's answers in this browser. components/views/lesson/homework.py marks them.

import { actions } from "../controls/buttons.mjs";
import { dataOf, find } from "../dom.mjs";
import { save as saveFile } from "../downloads.mjs";
import { ask, notify, request } from "../requests.mjs";
import { fromBase64 } from "../state/fragment.mjs";
import { attach, attachment, get, link } from "../state/link.mjs";
import { page } from "../state/page.mjs";
import { keep, recall } from "../state/storage.mjs";
import { on } from "../state/store.mjs";

/**
 * @typedef {object} Attempt
 * @property {Record<string, string>} [query] The link as it was, with the answer in it.
 * @property {string} [checked] The answer when the explanation was first shown, if it has been.
 * @property {boolean} [revised] The answer is no longer that one.
 */

const KEPT = "answers";
const ANSWERS = ["lesson.guess", "lesson.number"];
const MOST_KEPT = 300; // steps for one page; the oldest give way

const storageKey = () => `answers.${page()?.dataset.page}`;

/** @returns {Record<string, Attempt>} By the key of the step. */
const attempts = () => recall("localStorage", storageKey()) ?? {};

/** @param {Record<string, string>} query */
const answerIn = (query = {}) => ANSWERS.map((key) => query[key] ?? "").join("");

/** Lets the lesson's card see the answers. */
function send() {
  const text = JSON.stringify(attempts());
  if (page() && text !== (attachment(KEPT)?.value ?? "{}")) attach(KEPT, text);
}

/** @param {[string, Attempt][]} entries */
function save(entries) {
  if (!keep("localStorage", storageKey(), Object.fromEntries(entries.slice(-MOST_KEPT))))
    notify("This browser cannot keep your answers. Download them before you leave the page.");
}

/** @param {(before: Attempt) => Attempt} change What happens to the attempt at the step on show. */
function record(change) {
  const card = find("[data-step]");
  const { step, key } = card ? dataOf(card, "step") : {};
  if (!key || Number(step) !== Number(get("lesson.step"))) return;
  const { [key]: before = {}, ...others } = attempts();
  save([...Object.entries(others), [key, { ...before, ...change(before) }]]);
}

/** @param {Record<string, string>} [typed] An answer that is not in the link yet. */
function recordAnswer(typed) {
  const { "lesson.shown": _, ...query } = Object.fromEntries(new URL(link()).searchParams);
  Object.assign(query, typed);
  record(({ checked }) => ({ query, revised: (checked ?? answerIn(query)) !== answerIn(query) }));
}

on("change", ({ keys, slid, loaded }) => {
  if (slid) return;
  const given = ANSWERS.some((key) => keys.includes(key) && get(key));
  const shown = get("lesson.shown") === "1";
  if (given && !shown) recordAnswer();
  if (shown && keys.includes("lesson.shown"))
    record(({ query, checked }) => ({ checked: checked ?? answerIn(query) }));
  if (loaded || keys.some((key) => key.startsWith("lesson."))) send();
});
// A number reaches the link when its box is left, and a reload may come sooner.
document.addEventListener("input", ({ target }) => {
  if (target instanceof HTMLInputElement && target.name === "lesson.number")
    recordAnswer({ [target.name]: target.value });
});
window.addEventListener("storage", send);

actions.answers = async (sheet) => {
  const asked = request("download", ["answers"], ["lesson"]);
  Object.assign(asked.attachments, { sheet, link: link(), [KEPT]: JSON.stringify(attempts()) });
  const reply = await ask(asked);
  if (!reply || reply.error) throw new Error(reply?.error);
  saveFile(reply.name, fromBase64(reply.content));
};

actions.clearAnswers = (keys) => {
  if (!confirm("Clear your answers to this lesson? They cannot be brought back.")) return;
  save(Object.entries(attempts()).filter(([key]) => !keys.split(" ").includes(key)));
  send();
};
