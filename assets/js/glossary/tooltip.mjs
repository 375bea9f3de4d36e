// Shows a term's meaning on hover, tap or focus. A screen reader has it as the term's description.

import { around, element, find, write } from "../dom.mjs";
import { on } from "../state/store.mjs";
import "./terms.mjs";

const MARGIN = 8; // pixels from the edge of the screen
const GAP = 6; // pixels from the term
const LINGER = 200; // milliseconds, in which the pointer can cross that gap

const tip = element("div", { id: "term-meaning", role: "tooltip", hidden: true }, " ");
document.body.append(tip);
/** @type {HTMLElement | null} The term whose meaning is on show. */
let shown = null;
let leaving = 0;

/** @param {HTMLElement | null} term */
function show(term) {
  clearTimeout(leaving);
  if (term === shown) return;
  shown = term;
  tip.hidden = !term;
  if (term) write(tip, find(`#${term.getAttribute("aria-describedby")}`)?.textContent ?? "");
  place();
}

/** Puts the meaning below its term, or above where there is no room, and all of it on the screen. */
function place() {
  if (!shown) return;
  const { left, top, bottom } = shown.getBoundingClientRect();
  const { clientWidth, clientHeight } = document.documentElement;
  if (!shown.isConnected || bottom < 0 || top > clientHeight) return show(null);
  const { width, height } = tip.getBoundingClientRect();
  const y = bottom + GAP + height + MARGIN <= clientHeight ? bottom + GAP : top - GAP - height;
  const x = Math.min(left, clientWidth - width - MARGIN);
  tip.style.translate = `${Math.round(Math.max(x, MARGIN))}px ${Math.round(Math.max(y, MARGIN))}px`;
}

/** @param {EventTarget | null} target */
const termAt = (target) => around(target, ".term");
/** @param {HTMLElement} term */
const toggle = (term) => show(term === shown ? null : term);
let pointer = "mouse";

document.addEventListener("pointerover", ({ target, pointerType, buttons }) => {
  if (pointerType === "touch" || buttons) return;
  const term = target === tip ? shown : termAt(target);
  if (term) show(term);
  else if (shown && !shown.matches(":focus-visible")) {
    clearTimeout(leaving);
    leaving = setTimeout(() => show(null), LINGER);
  }
});
document.addEventListener("pointerdown", ({ target, pointerType }) => {
  pointer = pointerType;
  // A finger must be able to reach what the meaning covers.
  if (!termAt(target) && (target !== tip || pointerType === "touch")) show(null);
});
document.addEventListener("click", ({ target }) => {
  const term = termAt(target);
  if (term) (pointer === "touch" ? toggle : show)(term);
});
document.addEventListener("focusin", ({ target }) => {
  const term = termAt(target);
  if (!term || term.matches(":focus-visible")) show(term);
});
document.addEventListener("keydown", (event) => {
  const term = termAt(event.target);
  if (event.key === "Escape") show(null);
  else if (term && (event.key === "Enter" || event.key === " ")) {
    event.preventDefault();
    toggle(term);
  }
});
document.addEventListener("scroll", place, { capture: true, passive: true });
window.addEventListener("resize", place);
on("render", place);
