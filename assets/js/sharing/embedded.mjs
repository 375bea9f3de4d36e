// The page at /embed/: one plot, for a slide or a course page. See components/layout/embed.py.

import { prefix } from "../adapter.mjs";
import { actions } from "../controls/buttons.mjs";
import { find, mark } from "../dom.mjs";
import { get, link, restore, set } from "../state/link.mjs";
import { page } from "../state/page.mjs";
import { on, store } from "../state/store.mjs";

/** @type {Map<string, string> | null} The query as its author gave it. */
let given = null;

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
  if (!page()) return;
  // The server looks for a plot in the link's view, so this comes before the lanes ask for it.
  const view = find("[data-view]")?.dataset.view;
  if (view && get("view") !== view) set({ view }, { automatic: true });
  if (view) given ??= new Map(store.query);
  showWayOut();
}

if (location.pathname.startsWith(`${prefix}embed/`)) {
  mark(document.documentElement, "data-embedded", "");
  actions.restart = () => given && restore(new Map(given), store.attachments);
  for (const name of /** @type {const} */ (["render", "hand"])) on(name, attend);
  on("change", ({ slid }) => slid || attend());
}
