// Notices what Dash does to the page, and keeps its router out of changes within a page.

import { PLOT, ROUTER_EVENTS } from "../adapter.mjs";
import { around, find } from "../dom.mjs";
import { followAddress, isUnwritten, readLink, writeLink } from "./link.mjs";
import { emit, store } from "./store.mjs";

let routed = location.pathname; // the address that Dash's router last heard of
/** @type {HTMLElement | null} */
let shownPage = null;

// A link may be followed before the delayed write has happened.
const flush = () => void (isUnwritten() && writeLink());
document.addEventListener("click", ({ target }) => around(target, "a") && flush(), true);
document.addEventListener(
  "keydown",
  ({ key, altKey, ctrlKey, metaKey }) => (key === "F5" || altKey || ctrlKey || metaKey) && flush(),
  true,
);
window.addEventListener("beforeunload", flush);

for (const name of ROUTER_EVENTS) {
  window.addEventListener(name, (event) => {
    // Within a page the router would only build it again, and drop its results.
    if (routed === location.pathname) event.stopImmediatePropagation();
    routed = location.pathname;
    if (store.path === location.pathname) followAddress();
    emit("render");
  });
}

new MutationObserver((records) => {
  if (
    records.every(({ target }) =>
      around(target, `${PLOT}, .gauge, .track, [data-follows], .caption`),
    )
  )
    return;
  const page = find("[data-page]");
  if (page !== shownPage) {
    shownPage = page;
    if (page && (store.path !== location.pathname || !isUnwritten())) readLink();
    if (page) emit("page", page);
    else store.path = null;
  }
  emit("render");
}).observe(document.body, {
  childList: true,
  subtree: true,
  attributeFilter: ["data-control", "data-workbench"],
});
