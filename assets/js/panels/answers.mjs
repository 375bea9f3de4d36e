// Shows the server's answers, and marks whatever is out of date.

import { htmlBlock, setProps, showBlocks } from "../adapter.mjs";
import { find, findAll, mark, write } from "../dom.mjs";
import { showProse, termsIn, withTerms } from "../glossary/terms.mjs";
import { plot } from "../plots/plots.mjs";
import { get } from "../state/link.mjs";
import { facts, viewIsShown } from "../state/page.mjs";
import { emit, on, stateOf } from "../state/store.mjs";
import { drawGauge } from "./gauge.mjs";
import { inputsOf, isFrozen, keyOf, panels, specOf } from "./inputs.mjs";

/** @import { Answer } from "../state/store.mjs" */

export const SUMMARY = "summary";
/** @type {Set<string>} The lanes that have a request in flight. */
export const busyLanes = new Set();
/** @type {Map<string, {answer: Answer, inputs: string}>} By key, for the return to a tab. */
export const remembered = new Map();

/** Lowers the subscript of each symbol such as η_q. Nothing else is markup. @param {string} text */
const withSubscripts = (text) =>
  text
    .split(/(?<=(?<![\p{L}\d_])\p{L})_([\p{L}\d]{1,3})(?![\p{L}\d_])/u)
    .map((piece, k) => (k % 2 ? htmlBlock("Sub", { children: piece }) : piece));

/** @param {HTMLElement} panel @param {string} name */
const partOf = (panel, name) => find(`:scope > .${name}`, panel);

/** Returns the terms that a card has marked above its blocks. @param {HTMLElement} panel */
const termsAbove = (panel) => termsIn(...findAll(":scope > :is(header, .caption)", panel));

/** @param {HTMLElement} panel @param {string} text */
export function showCaption(panel, text) {
  const state = stateOf(panel);
  if ((state.caption ?? "") === text) return;
  state.caption = text;
  const caption = partOf(panel, "caption");
  const met = termsIn(find(":scope > header", panel));
  if (caption) showBlocks(caption, withTerms(withSubscripts(text), met));
}

/** Shows the summary's own answer, in place of any preview. @param {HTMLElement} panel */
export function showSummary(panel) {
  const host = partOf(panel, "blocks");
  if (host) showBlocks(host, withTerms(stateOf(panel).answer?.blocks));
  for (const gauge of findAll(".gauge", host)) drawGauge(gauge);
}

/** @param {Answer} answer */
const figureOf = ({ figure = null, variants = [] }) =>
  variants.find(([keys]) =>
    Object.entries(keys).every(([key, value]) => get(key) === value),
  )?.[1] ?? figure;

/**
 * Shows an answer, or its error and nothing else.
 * @param {HTMLElement} panel @param {Answer} answer @param {string} inputs Those it was computed from.
 */
export function show(panel, answer, inputs) {
  if (!panel.isConnected) return;
  const [key, state] = [keyOf(panel), stateOf(panel)];
  remembered.set(key, { answer, inputs });
  Object.assign(state, { answer, inputs, pressed: false, frame: undefined });
  mark(panel, "data-state", answer.error ? "failed" : answer.figure ? "plotted" : "answered");
  const [failure, notes] = [partOf(panel, "failure"), partOf(panel, "notes")];
  mark(failure, "role", answer.invalid ? "alert" : "status");
  showProse(failure, answer.error ?? "");
  showCaption(panel, answer.summary ?? "");
  if (partOf(panel, "plot")) plot(panel, figureOf(answer));
  const met = termsAbove(panel);
  if (key === SUMMARY) showSummary(panel);
  else {
    const blocks = JSON.stringify(withTerms(answer.blocks ?? [], met));
    if (blocks !== (state.blocks ?? "[]"))
      setProps(`${key}-blocks`, { children: JSON.parse(blocks) });
    state.blocks = blocks;
  }
  const items = (answer.notes ?? []).map((note) => htmlBlock("Li", { children: note }));
  if (notes) showBlocks(notes, withTerms(items, met));
  emit("answer", panel);
  markStale();
}

/** @param {Record<string, string>} problems Messages, by the key of the bad value. */
export function showProblems(problems) {
  const list = find("#problems");
  const messages = Object.values(problems);
  if (!list) return;
  showBlocks(
    list,
    messages.map((message) => htmlBlock("P", { children: withSubscripts(message) })),
  );
  for (const input of findAll(":is(.parameter, #reading) input[name]")) {
    const invalid = Object.hasOwn(problems, input.getAttribute("name") ?? "");
    mark(input, "aria-invalid", invalid ? "true" : null);
    if (invalid) mark(input.closest("details"), "open", "");
  }
}

/** @param {HTMLElement} panel */
function staleWord(panel) {
  const { answer, following } = stateOf(panel);
  if (specOf(panel).lane === "long") return "The inputs have changed since";
  if (isFrozen(panel)) return "Paused: out of date";
  return following ? "Preview" : answer ? "Out of date" : "Computing…";
}

export function markStale() {
  let pending = busyLanes.size > 0 || (!!facts() && !viewIsShown());
  for (const panel of panels()) {
    const { answer, inputs, following } = stateOf(panel);
    const long = specOf(panel).lane === "long";
    const stale = inputs !== inputsOf(panel) && !(long && !answer);
    const status = find(":scope > header > .status", panel);
    panel.classList.toggle("stale", stale);
    mark(panel, "data-following", following ?? null);
    // Only a job's status is worth announcing, and the others are left to the style sheet.
    if (long) write(status, stale ? staleWord(panel) : "");
    else mark(status, "data-text", stale ? staleWord(panel) : "");
    pending ||= stale ? !long && !isFrozen(panel) : !!answer?.unfinished || !!following;
  }
  mark(document.body, "data-busy", String(pending));
}

on("previewed", markStale);
on("change", ({ slid }) => {
  for (const panel of slid ? [] : panels()) {
    const { answer, figure } = stateOf(panel);
    if (answer?.variants?.length && figure !== figureOf(answer)) plot(panel, figureOf(answer));
  }
});
