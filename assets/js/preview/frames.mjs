// While a slider moves, asks the server for what the page cannot work out for itself.
// A busy server skips these frames. The answer at rest is asked for elsewhere, and never skipped.

import { pause } from "../dom.mjs";
import { SUMMARY, show } from "../panels/answers.mjs";
import {
  awaitsRest,
  inputsOf,
  isDue,
  keyOf,
  panels,
  requestFor,
  specOf,
} from "../panels/inputs.mjs";
import { askOnce } from "../requests.mjs";
import { emit, on, stateOf, store } from "../state/store.mjs";
import { lateness } from "./previews.mjs";

/** @import { Answer } from "../state/store.mjs" */

/**
 * @typedef {object} Stream Panels that are asked for together, with one request in flight.
 * @property {(panel: HTMLElement) => boolean} takes
 * @property {number} gap The least milliseconds from one request to the next.
 * @property {AbortController} [flying]
 */

const AFTER_REFUSAL = 400; // milliseconds

/** @param {HTMLElement} panel */
const isOnCanvas = (panel) => !!stateOf(panel).answer?.preview;
/** @param {HTMLElement} panel */
const isLive = (panel) => specOf(panel).lane === "live";
/** @param {HTMLElement} panel */
const isStrip = (panel) => keyOf(panel) === SUMMARY || panel.classList.contains("strip");

/** @type {Stream[]} */
const streams = [
  { takes: (panel) => isOnCanvas(panel) && isLive(panel), gap: 65 },
  { takes: (panel) => isOnCanvas(panel) && !isLive(panel), gap: 65 },
  // Dash and Plotly draw these, and each such drawing costs the drag a few frames.
  { takes: (panel) => !isOnCanvas(panel) && isLive(panel) && !isStrip(panel), gap: 200 },
];

/** @param {HTMLElement} panel */
function needsFrame(panel) {
  const { following, frame } = stateOf(panel);
  return (
    following !== "own" && isDue(panel) && awaitsRest(panel) && frame?.inputs !== inputsOf(panel)
  );
}

/** @param {Stream} stream @param {HTMLElement[]} due */
async function fetchFrame(stream, due) {
  const [inputs, asked] = [due.map(inputsOf), performance.now()];
  stream.flying = new AbortController();
  const { signal } = stream.flying;
  const reply = await askOnce(
    { ...requestFor(due), allow_partial: true, priority: "frame" },
    signal,
  );
  // With a bad value the server answers for another, which only the answer at rest explains.
  const sound = reply?.panels && !Object.hasOwn(reply.problems, store.hand.key ?? "");
  for (const [k, panel] of sound && !signal.aborted ? due.entries() : []) {
    /** @type {Answer} */
    const answer = reply?.panels[keyOf(panel)];
    if (!awaitsRest(panel)) continue;
    if (isOnCanvas(panel)) stateOf(panel).frame = { answer, inputs: inputs[k], asked };
    else show(panel, answer, inputs[k]);
  }
  emit("supply");
  // The curves come first. On a slow device, or one that is its own server, frames make way.
  const gap = Math.max(stream.gap, performance.now() - asked) * lateness() ** 2;
  await pause(
    reply || signal.aborted ? asked + gap - performance.now() : AFTER_REFUSAL * (1 + Math.random()),
  );
  stream.flying = undefined;
  supply();
}

function supply() {
  if (!store.hand.moving) return;
  for (const stream of streams.filter(({ flying }) => !flying)) {
    const due = panels().filter((panel) => stream.takes(panel) && needsFrame(panel));
    if (due.length) fetchFrame(stream, due);
  }
}

on("previewed", supply);
on("hand", () => {
  // A quick frame is all but done, and stopping it would cost the exact answer its connection.
  if (!store.hand.moving) streams[1].flying?.abort();
});
