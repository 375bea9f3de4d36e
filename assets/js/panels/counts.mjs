// Keeps an extract of the case counts for the plots that show them, so that no move sends a file.
// See components/panels/counts.py.

import { ask, request } from "../requests.mjs";
import { fromBase64 } from "../state/fragment.mjs";
import { attach, attachment, get, query, set } from "../state/link.mjs";
import { view, viewIsShown, workbench } from "../state/page.mjs";
import { on } from "../state/store.mjs";
import { busyLanes, markStale } from "./answers.mjs";
import { FILES } from "./fit.mjs";
import { panels, specOf } from "./inputs.mjs";

const EXTRACT = "counts";
const SHAPES_IT = /^(local\.(cases|fit)\.|fit\.|calendar\.|people\.|preset$)/;

/** What the extract was made from, and the option with which each plot shows its counts. */
let made = { from: "", shows: /** @type {Record<string, string>} */ ({}) };
/** @type {Set<string>} The options that have been set for the user, who may then choose others. */
const offered = new Set();
let fitting = false; // a link that opens on another view keeps the curves that it names

/** Returns text that changes whenever the extract would, and is empty without counts. */
function source() {
  if (!attachment(FILES[0]) && get("fit.sample") !== "1") return "";
  const entries = Object.entries(query()).filter(([key]) => SHAPES_IT.test(key));
  const stamps = FILES.map((name) => attachment(name)?.stamp);
  return JSON.stringify([workbench()?.id, entries.sort(), stamps]);
}

/** @param {string} from */
async function fetchExtract(from) {
  busyLanes.add(EXTRACT);
  const asked = {
    ...request("download", [EXTRACT], FILES),
    priority: /** @type {const} */ ("card"),
  };
  const reply = await ask(asked, { obsolete: () => source() !== from });
  busyLanes.delete(EXTRACT);
  // Counts that cannot be read are left out here, and the Fit view says why.
  if (source() === from) {
    const content = reply?.content;
    const text = content ? new TextDecoder().decode(fromBase64(content)) : "{}";
    made = { from, shows: JSON.parse(text).shows ?? {} };
    if (content) attach(EXTRACT, content);
  }
  attend();
  markStale();
}

/** Opens a plot on the curve that was counted, unless its curve is chosen. @param {string} key */
function offer(key) {
  const value = made.shows[key];
  const offering = JSON.stringify([key, value, attachment(FILES[0])?.stamp]);
  if (!value || !fitting || view() === "lesson" || offered.has(offering)) return;
  offered.add(offering);
  if (get(key) === undefined) set({ [key]: value }, { automatic: true });
}

function attend() {
  fitting ||= view() === "fit";
  const from = source();
  if (from !== made.from) {
    made = { from: "", shows: {} };
    if (attachment(EXTRACT)) return attach(EXTRACT, null);
  }
  if (!from || !viewIsShown()) return;
  const plots = panels()
    .map(specOf)
    .filter(({ attachments }) => attachments.includes(EXTRACT));
  if (made.from) for (const key of plots.flatMap(({ reads }) => reads)) offer(key);
  else if (plots.length && !busyLanes.has(EXTRACT)) fetchExtract(from);
}

on("render", attend);
on("change", ({ slid }) => slid || attend());
