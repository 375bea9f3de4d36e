// Marks the first use in a card of each term of the glossary.

import { htmlBlock, listed, showBlocks, tagOf } from "../adapter.mjs";
import { around, dataOf, element, find, findAll } from "../dom.mjs";
import { on } from "../state/store.mjs";

/** @import { Block } from "../adapter.mjs" */
/** @typedef {Set<string | null>} Met The ids of the meanings that a card has offered so far. */

/** Text in these is a control's name, a title, code, or already spoken for. */
const UNMARKED_TAGS = [
  "a",
  "button",
  "cite",
  "code",
  "label",
  "option",
  "pre",
  "sub",
  "summary",
  "textarea",
];
const UNMARKED_CLASSES = ["term", "unseen"];
const UNMARKED = [...UNMARKED_TAGS, ...UNMARKED_CLASSES.map((name) => `.${name}`)].join();
/** Text that comes with a page or a view, and never changes. Answers are marked as they are shown. */
const FIXED = ".panel > header h2, .heading :is(h1, .hint), .home :is(p, li), [data-terms]";
const CARD = ".panel > header, .heading, article";

/** R among other compartments, as in "I → R", "R + D", "S, I and R", "R · Recovered" or "R(0)", or an initial. */
const BEFORE_A_COMPARTMENT = /(?:[→+/·]|\b[A-Z],|\b[A-Z] (?:and|or)|Initial) ?$/;
const AFTER_A_COMPARTMENT = /^(?:[(²*]| ?[→+/·′']|(?:,| and| or) [A-Z]\b|\. [A-Z]\.)/;

/** @type {{pattern: RegExp, ids: Map<string, string>} | undefined} */
let glossary;

/** Reads the page's glossary, and sets out the meanings by which terms are described. */
function load() {
  const source = find("#glossary-terms");
  if (!source) return undefined;
  /** @type {[string[], string][]} */
  const terms = dataOf(source, "glossary");
  const ids = new Map(terms.flatMap(([forms], k) => forms.map((form) => [form, `meaning-${k}`])));
  const meanings = terms.map(([, meaning], k) => element("p", { id: `meaning-${k}` }, meaning));
  document.body.append(element("div", { hidden: true }, ...meanings));
  for (const [form, id] of [...ids]) ids.set(form[0].toUpperCase() + form.slice(1), id);
  const longestFirst = [...ids.keys()].sort((a, b) => b.length - a.length);
  // A hyphen or an underscore makes another word of it, as in "ten-fold" or "fold_1".
  const words = `(?<![\\p{L}\\d_-])(${longestFirst.join("|")})(?:(?<=\\p{L}{2})s)?(?![\\p{L}\\d_-])`;
  return { pattern: new RegExp(words, "gu"), ids };
}

/** @param {string} text @param {number} at @param {Block} subscript */
function isCompartment(text, at, subscript) {
  const [before, after] = [text.slice(Math.max(at - 12, 0), at), text.slice(at + 1)];
  if (text.trim().length === 1) return !subscript;
  return BEFORE_A_COMPARTMENT.test(before) || AFTER_A_COMPARTMENT.test(after);
}

/**
 * Returns a text in pieces, with its new terms marked.
 * @param {string} text @param {Met} met @param {Block[]} rest What follows. A term takes its subscript from here.
 * @returns {Block[]}
 */
function marked(text, met, rest) {
  glossary ??= load();
  if (!glossary) return [text];
  const pieces = [];
  let reached = 0;
  for (const { 0: written, 1: form, index } of text.matchAll(glossary.pattern)) {
    const [id, end] = [glossary.ids.get(form) ?? "", index + written.length];
    const subscript = end === text.length && tagOf(rest[0]) === "sub";
    if (met.has(id) || (form === "R" && isCompartment(text, index, subscript))) continue;
    met.add(id);
    const children = subscript ? [written, rest.shift()] : written;
    const term = { className: "term", role: "button", tabIndex: 0, "aria-describedby": id };
    pieces.push(text.slice(reached, index), htmlBlock("Span", { ...term, children }));
    reached = end;
  }
  return [...pieces, text.slice(reached)];
}

/**
 * Returns a copy of some blocks in which the terms are marked.
 * @param {Block} blocks @param {Met} met
 * @param {boolean} whole Keeps each text in one piece, as a flex box or a grid needs.
 * @returns {Block[]}
 */
export function withTerms(blocks, met = new Set(), whole = false) {
  const rest = listed(blocks);
  const done = [];
  while (rest.length) {
    const block = rest.shift();
    if (typeof block === "string") {
      const children = listed(marked(block, met, rest));
      done.push(whole && children.length > 1 ? htmlBlock("Span", { children }) : children);
    } else if (!holdsProse(block)) done.push(block);
    else {
      const children = withTerms(block.props.children, met, tagOf(block) === "div");
      done.push({ ...block, props: { ...block.props, children } });
    }
  }
  return listed(done);
}

/** @param {Block} block */
function holdsProse(block) {
  const tag = tagOf(block);
  if (!tag || UNMARKED_TAGS.includes(tag) || block.props.children == null) return false;
  const classes = block.props.className?.split(" ") ?? [];
  return !block.props["aria-hidden"] && !UNMARKED_CLASSES.some((name) => classes.includes(name));
}

/** Shows a text with its terms, in an element that React leaves empty. @param {HTMLElement | null} host @param {string} text */
export function showProse(host, text) {
  if (host && host.textContent !== text) showBlocks(host, withTerms(text));
}

/** @param {(HTMLElement | null)[]} parts @returns {Met} */
export const termsIn = (...parts) =>
  new Set(
    parts
      .flatMap((part) => findAll(".term", part))
      .map((term) => term.getAttribute("aria-describedby")),
  );

/** @type {WeakSet<Element>} */
const looked = new WeakSet();

/** Marks text that React has drawn. Each of its nodes stays where it put it. @param {HTMLElement} host */
function markInPlace(host) {
  const met = termsIn(around(host, CARD) ?? host);
  const walker = document.createTreeWalker(host, NodeFilter.SHOW_TEXT);
  /** @type {Text[]} */
  const texts = [];
  while (walker.nextNode()) texts.push(/** @type {Text} */ (walker.currentNode));
  for (const text of texts.filter((each) => !around(each.parentNode, UNMARKED))) {
    const [first, ...others] = marked(text.data, met, []);
    if (!others.length) continue;
    const added = element("span");
    showBlocks(added, others);
    text.data = first;
    text.after(...added.childNodes);
  }
}

on("render", () => {
  for (const host of findAll(FIXED)) {
    // React may draw an element before its text.
    if (looked.has(host) || !host.firstChild) continue;
    looked.add(host);
    // A phone keeps the page's title for screen readers alone, where a term could not be seen.
    if (host.localName !== "h1" || host.offsetWidth > 1) markInPlace(host);
  }
});
