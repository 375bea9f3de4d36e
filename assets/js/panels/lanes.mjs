// Keeps the visible panels up to date, with one request in flight in each lane.

import { idOf, setProps } from "../adapter.mjs";
import { find, mark, pause } from "../dom.mjs";
import { ask, latency, notify, request } from "../requests.mjs";
import { attach, attachment, set } from "../state/link.mjs";
import { facts, viewIsShown, workbench } from "../state/page.mjs";
import { emit, on, stateOf, store } from "../state/store.mjs";
import { busyLanes, markStale, remembered, SUMMARY, show, showProblems } from "./answers.mjs";
import { awaitsRest, inputsOf, isFrozen, keyOf, panels, requestFor, specOf } from "./inputs.mjs";
import "./questions.mjs";
import "./strip.mjs";

/** @import { Request } from "../requests.mjs" */

/**
 * Milliseconds without a change before slow panels are computed. Late replies mean a crowded
 * server, and a longer rest leaves it to everyone's sliders.
 */
const rest = () => Math.min(Math.max(5 * latency(), 120), 1000);
let changedAt = 0;
let waiting = 0;
/** @type {{obsolete: () => boolean, stop: AbortController} | null} The slow lane's request. */
let card = null;

/** @param {string} lane @param {() => Promise<void>} work */
async function inLane(lane, work) {
  busyLanes.add(lane);
  try {
    await work();
  } finally {
    busyLanes.delete(lane);
  }
  update();
}

/** @param {HTMLElement[]} due @param {boolean} live */
async function compute(due, live) {
  const inputs = due.map(inputsOf);
  const obsolete = () => !due[0].isConnected || !facts() || inputsOf(due[0]) !== inputs[0];
  const stop = new AbortController();
  if (!live) card = { obsolete: () => obsolete() && awaitsRest(due[0]), stop };
  const priority = live ? "slider" : "card";
  const reply = await ask(
    { ...requestFor(due), allow_partial: live, priority },
    { obsolete, signal: stop.signal },
  );
  if (!live) card = null;
  if (!reply || !facts()) return;
  if (!live && specOf(due[0]).lane === "live" && stateOf(due[0]).inputs !== inputs[0]) return; // overtaken
  due.forEach((panel, k) => {
    // Where the hand has moved on, drawing this would only hold up a newer preview.
    if (inputs[k] !== inputsOf(panel) && (awaitsRest(panel) || stateOf(panel).following)) return;
    if (panel.isConnected && keyOf(panel) === SUMMARY) showProblems(reply.problems ?? {});
    show(panel, reply.panels?.[keyOf(panel)] ?? { ...reply, invalid: true }, inputs[k]);
  });
}

/** Replaces an element's content. Returns an error, if there is one. @param {string} id @param {Request} asked @returns {Promise<string | undefined>} */
async function replace(id, asked) {
  const host = document.getElementById(id);
  const { error, children } = (await ask(asked)) ?? {};
  if (!error && host?.isConnected) {
    emit("leaving");
    setProps(id, { children });
    const shown = () => !host.isConnected || host.firstElementChild?.id === idOf(children);
    for (let tries = 0; tries < 500 && !shown(); tries++) await pause(10);
  }
  return error;
}

async function changeView() {
  const error = await replace("view-body", request("view"));
  if (!error) return emit("view");
  notify(error);
  const { view = null, question } = find("[data-view]")?.dataset ?? {};
  set({ view, ...(question && { [`${view}.ask`]: question }) });
}

/** On /custom: shows the workbench of a model file's text. Resolves to an error message, or null. @param {string} text */
export async function useModel(text) {
  const asked = { ...request("workbench"), attachments: { model: text } };
  while (busyLanes.has("model")) await pause(20);
  /** @type {string | null} */
  let error = null;
  await inLane("model", async () => {
    if (workbench() && attachment("model")?.value === text) return;
    error = (await replace("workbench", asked)) ?? null;
    if (!error) attach("model", text);
  });
  return error;
}

/** While this holds, the page may show a model whose text is not yet the one that requests carry. */
export const isChangingModel = () => busyLanes.has("model");

/** Shows a panel's answer from an earlier visit to its tab, if that will do. @param {HTMLElement} panel */
function recall(panel) {
  const earlier =
    !stateOf(panel).answer && keyOf(panel) !== SUMMARY && remembered.get(keyOf(panel));
  if (!earlier || earlier.answer.error || JSON.parse(earlier.inputs)[0] !== workbench()?.id) return;
  if (earlier.inputs === inputsOf(panel) || specOf(panel).lane === "long")
    show(panel, earlier.answer, earlier.inputs);
}

function update() {
  if (!facts() || isChangingModel()) return markStale();
  if (!viewIsShown() && !busyLanes.has("view")) inLane("view", changeView);
  if (card?.obsolete()) card.stop.abort();
  const shown = panels().filter((panel) => viewIsShown() || !panel.closest("[data-view]"));
  shown.forEach(recall);
  const due = shown.filter(
    (panel) => stateOf(panel).inputs !== inputsOf(panel) && !isFrozen(panel) && !awaitsRest(panel),
  );
  const [live, slow] = ["live", "slow"].map((lane) =>
    due.filter((panel) => specOf(panel).lane === lane),
  );
  slow.unshift(
    ...shown.filter(
      (panel) => stateOf(panel).answer?.unfinished && stateOf(panel).inputs === inputsOf(panel),
    ),
  );
  if (live.length && !busyLanes.has("live")) inLane("live", () => compute(live, true));
  if (slow.length && !busyLanes.has("slow")) {
    const wait = changedAt + rest() - performance.now();
    clearTimeout(waiting);
    if (wait > 0) waiting = setTimeout(update, wait);
    else inLane("slow", () => compute(slow.slice(0, 1), false));
  }
  markStale();
}

/** Resolves once every panel on the page is up to date. */
export async function settled() {
  do await pause(50);
  while (document.body.dataset.busy === "true");
}

on("render", update);
on("change", ({ loaded, slid }) => {
  // A move asks for nothing, and its frame marks what is out of date.
  if (slid) return mark(document.body, "data-busy", "true");
  changedAt = loaded ? 0 : performance.now();
  update();
});
on("hand", () => {
  if (!store.hand.moving) changedAt = performance.now();
  update();
});
