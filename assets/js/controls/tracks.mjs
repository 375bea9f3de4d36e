// What lies along each slider in view. A track is drawn on its slider, and serves a drag of it.

import { element, find, findAll, mark, pause } from "../dom.mjs";
import { askOnce, request } from "../requests.mjs";
import { isPaused, isScenarioKey } from "../state/link.mjs";
import { workbench } from "../state/page.mjs";
import { emit, on, store } from "../state/store.mjs";
import { sliderAt } from "./sliders.mjs";

/** @import { Slider } from "./sliders.mjs" */
/** @import { Zone } from "../panels/gauge.mjs" */

/**
 * The server's answer along a slider: see components/layout/tracks.py.
 * @typedef {object} Track
 * @property {number[]} values The slider's, at each notch.
 * @property {(number | null)[]} reproduction At each notch.
 * @property {string[]} texts The same, as the page writes them.
 * @property {string[]} rounded To three digits.
 * @property {Reading[]} [readings] At some notches, in order. A partial answer has none.
 * @property {{start: number, end: number, regime: string}[]} [stretches] In shares of the track.
 * @property {number[]} [thresholds] In shares of the track.
 * @property {string} [description]
 *
 * @typedef {object} Reading
 * @property {number} notch
 * @property {string} brief
 * @property {string} long_run
 * @property {string} outcome
 * @property {number | null} count
 * @property {string} count_name
 * @property {Zone[]} zones
 */

const CALM = 400; // milliseconds for which the page is left alone before a track is asked for
const MOST_KEPT = 200;
/** @type {Map<string, Track>} By their inputs. */
const tracks = new Map();
/** @type {Set<Slider>} */
const inView = new Set();
/** @type {WeakMap<Slider, Track>} */
const drawn = new WeakMap();
/** @type {{inputs: string, key: string, urgent: boolean, stop: AbortController} | null} */
let asking = null;
let refusals = 0;
let waiting = 0;

/** @param {string} key */
const othersThan = (key) =>
  [...store.query].filter(([each]) => each !== key && isScenarioKey(each)).sort();
/** A track depends on all of the scenario but its own slider. @param {string} key */
const inputsOf = (key) => JSON.stringify([workbench()?.id, key, othersThan(key)]);

/** Returns what is known along a slider, at the current values of all else. @param {string} key */
export const trackOf = (key) => tracks.get(inputsOf(key));

/** @param {number} share */
const percent = (share) => `${100 * share}%`;

/** The key explains the patterns that are in use, and no others. */
function showKey() {
  const used = new Set(findAll(".track .regime").map(({ classList }) => classList[1]));
  mark(find(".track-key"), "data-regimes", [...used].join(" ") || null);
}

/** @param {Slider} slider */
function draw(slider) {
  const track = isPaused() ? undefined : trackOf(slider.key);
  const host = find(".track", slider.root);
  mark(host, "data-state", track?.readings ? "current" : "stale");
  mark(slider.input, "aria-description", track?.description || null);
  mark(slider.input, "title", track?.description || null);
  if (!track?.readings || drawn.get(slider) === track) return;
  drawn.set(slider, track);
  const stretches = (track.stretches ?? []).map(({ start, end, regime }) => {
    const part = element("span", { className: `regime ${regime}` });
    Object.assign(part.style, { left: percent(start), width: percent(end - start) });
    return part;
  });
  const thresholds = (track.thresholds ?? []).map((share) => {
    const tick = element("span", { className: "threshold" });
    tick.style.left = percent(share);
    return tick;
  });
  host?.replaceChildren(...stretches, ...thresholds);
  showKey();
}

/** @param {string} key @param {boolean} urgent Its slider is in hand. */
async function fetchTrack(key, urgent) {
  const inputs = inputsOf(key);
  const mine = { inputs, key, urgent, stop: new AbortController() };
  asking = mine;
  // R alone is quick, and a drag must have it even from a busy server.
  const partial = urgent && !tracks.has(inputs);
  const priority = partial ? "card" : urgent ? "frame" : "background";
  const query = Object.fromEntries(othersThan(key));
  const reply = await askOnce(
    { ...request("track", [key]), query, allow_partial: partial, priority },
    mine.stop.signal,
  );
  if (reply) {
    refusals = 0;
    if (tracks.size >= MOST_KEPT) tracks.delete(tracks.keys().next().value ?? "");
    tracks.set(
      inputs,
      reply.track ?? {
        values: [],
        reproduction: [],
        texts: [],
        rounded: [],
        ...tracks.get(inputs),
        readings: [],
      },
    );
    emit("supply");
  } else if (!mine.stop.signal.aborted) {
    const longest = urgent ? 500 : Math.min(1000 * 2 ** refusals++, 20_000);
    await pause(longest * (0.5 + Math.random() / 2));
  }
  if (asking !== mine) return;
  asking = null;
  attend(0);
}

/** Asks for the track of the slider in hand at once, and for the others when all else is done. */
function attend(delay = CALM) {
  clearTimeout(waiting);
  for (const slider of inView) {
    if (slider.root.isConnected) draw(slider);
    else inView.delete(slider);
  }
  const { key, moving } = store.hand;
  const lacks = (/** @type {string} */ each) =>
    !!workbench() && !isPaused() && !trackOf(each)?.readings;
  const wanted = key !== null && inHand && lacks(key) ? key : null;
  const inTheWay = asking && (wanted ? asking.key !== wanted : moving && asking.key !== key);
  if (asking && (inTheWay || asking.inputs !== inputsOf(asking.key))) {
    asking.stop.abort();
    asking = null;
  }
  // A track that was put off may be a long time coming, so R is asked for afresh.
  if (asking && wanted && !asking.urgent && !trackOf(wanted)) {
    asking.stop.abort();
    asking = null;
  }
  if (asking) return;
  if (wanted) return void fetchTrack(wanted, true);
  const next = findAll(".slide")
    .map(sliderAt)
    .find((each) => each && inView.has(each) && lacks(each.key));
  if (!next || moving) return;
  waiting = setTimeout(() => {
    if (document.hidden || document.body.dataset.busy !== "false") attend();
    else fetchTrack(next.key, false);
  }, delay);
}

/** Whether the slider that was touched last has just been taken, or is moving. */
let inHand = false;
let wasMoving = false;
on("hand", () => {
  inHand = store.hand.moving || !wasMoving;
  wasMoving = store.hand.moving;
  attend();
});

const watching = new IntersectionObserver((entries) => {
  for (const { target, isIntersecting } of entries) {
    const slider = sliderAt(target);
    if (slider && isIntersecting) inView.add(slider);
    else if (slider) inView.delete(slider);
    if (!target.isConnected) watching.unobserve(target);
  }
  attend();
});

let benchShown = "";
on("render", () => {
  const bench = workbench()?.id ?? "";
  for (const root of findAll(".slide")) {
    watching.observe(root);
    const slider = sliderAt(root);
    // A slider outlives its page, and must not bring another model's track along.
    if (slider && bench !== benchShown && drawn.delete(slider))
      find(".track", root)?.replaceChildren();
  }
  if (bench !== benchShown) {
    showKey();
    attend();
  }
  benchShown = bench;
});

let slidBefore = false;
on("change", ({ slid = false }) => {
  // The first move of a drag outdates the other tracks, and later ones change nothing here.
  if (!(slid && slidBefore)) attend();
  slidBefore = slid;
});
