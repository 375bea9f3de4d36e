// Opens a chapter of the manual at the right place. Dash draws it too late for the browser to.

import { around, find } from "./dom.mjs";
import { on } from "./state/store.mjs";

/** @type {Map<string, number>} How far down each address was when a link led away from it. */
const left = new Map();
let opened = "";
let returning = false;

document.addEventListener(
  "click",
  ({ target }) => {
    if (!around(target, "a")) return;
    returning = false;
    if (opened) left.set(location.href, scrollY);
  },
  true,
);
window.addEventListener("popstate", () => {
  returning = true;
});

on("render", () => {
  const chapter = find(".manual");
  // The contents are drawn last.
  if (chapter && (chapter.id === opened || !find("#manual-contents a", chapter))) return;
  opened = chapter?.id ?? "";
  if (!chapter) return;
  const place = returning ? left.get(location.href) : undefined;
  if (place !== undefined) return scrollTo(0, place);
  const named = [...chapter.querySelectorAll("[id]")].find(
    ({ id }) => `#${encodeURIComponent(id)}` === location.hash,
  );
  named?.scrollIntoView();
  // The link that had the focus is gone.
  /** @type {HTMLElement | null} */ (named ?? find("h1", chapter))?.focus({ preventScroll: true });
});
