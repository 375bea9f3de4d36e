// The page at /embed/: one plot, for a slide or a course page. See components/layout/embed.py.

import { prefix } from "../adapter.mjs";
import { actions } from "../controls/buttons.mjs";
import { dataOf, find, mark } from "../dom.mjs";
import { useModel } from "../panels/lanes.mjs";
import { partOf, unpack } from "../state/fragment.mjs";
import { get, link, restore, set } from "../state/link.mjs";
import { page } from "../state/page.mjs";
import { on, store } from "../state/store.mjs";

/** @type {Map<string, string> | null} The query as its author gave it. */
let given = null;
/** @type {string | null} */
let packedModel = null;

/** @param {HTMLElement} alert */
async function openModel(alert) {
  const part = partOf("model");
  if (part === packedModel) return;
  packedModel = part;
  const { plot, longest } = dataOf(alert, "embed");
  if (!get("embed.plot")) set({ "embed.plot": plot }, { automatic: true });
  try {
    if (!part) throw new Error("This address holds no model. Copy it again from Share.");
    alert.textContent = await useModel(await unpack(part, longest));
  } catch (error) {
    alert.textContent = error instanceof Error ? error.message : String(error);
  }
}

function showWayOut() {
  const { origin, search, hash } = new URL(link());
  const kept = search
    .slice(1)
    .split("&")
    .filter((pair) => !pair.startsWith("embed."))
    .join("&");
  const whole = `${origin}${prefix}${page()?.dataset.page}${kept && "?"}${kept}${hash}`;
  mark(find("#whole-page"), "href", whole);
}

function attend() {
  const alert = page() && find("[data-embed]");
  if (!alert) return;
  if (page()?.dataset.page === "custom") openModel(alert);
  // The server looks for a plot in the link's view.
  const view = find("[data-view]")?.dataset.view;
  if (view && get("view") !== view) set({ view }, { automatic: true });
  if (view) given ??= new Map(store.query);
  showWayOut();
}

if (location.pathname.startsWith(`${prefix}embed/`)) {
  mark(document.documentElement, "data-embedded", "");
  actions.restart = () => given && restore(new Map(given), store.attachments);
  for (const name of /** @type {const} */ (["page", "render", "hand"])) on(name, attend);
  on("change", ({ slid }) => slid || showWayOut());
}
