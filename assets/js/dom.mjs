// Small helpers for the page's elements.

/**
 * Makes an element. Children that are strings stay text.
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Record<string, unknown>} properties
 * @param {(Node | string | false | null | undefined)[]} children
 */
export function element(tag, properties = {}, ...children) {
  const made = document.createElement(tag);
  Object.assign(made, properties);
  for (const child of children) if (child) made.append(child);
  return made;
}

/** @param {string} selector @param {ParentNode | null | undefined} root @returns {HTMLElement | null} */
export const find = (selector, root = document) => root?.querySelector(selector) ?? null;

/** @param {string} selector @param {ParentNode | null | undefined} root @returns {HTMLElement[]} */
export const findAll = (selector, root = document) => [
  .../** @type {NodeListOf<HTMLElement>} */ (root?.querySelectorAll(selector) ?? []),
];

/** @param {EventTarget | null} target @param {string} selector @returns {HTMLElement | null} */
export const around = (target, selector) =>
  target instanceof Element ? target.closest(selector) : null;

/** @param {number} milliseconds */
export const pause = (milliseconds) => new Promise((done) => setTimeout(done, milliseconds));

/** @type {WeakMap<HTMLElement, {text: string, value: any}>} */
const parsed = new WeakMap();

/** Reads a JSON attribute, once. @param {HTMLElement} node @param {string} name */
export function dataOf(node, name) {
  const text = node.dataset[name] ?? "null";
  if (parsed.get(node)?.text !== text) parsed.set(node, { text, value: JSON.parse(text) });
  return parsed.get(node)?.value;
}

/**
 * Sets an element's text. An existing text node is kept, so that no observer of the page wakes.
 * @param {Element | null} node @param {string} text
 */
export function write(node, text) {
  const first = node?.firstChild;
  if (first instanceof Text && !first.nextSibling) {
    if (first.data !== text) first.data = text;
  } else if (node && (first || text)) {
    node.textContent = text;
  }
}

/**
 * Sets an attribute, or removes it for null. Writing the same value again would restyle the page.
 * @param {Element | null} node @param {string} name @param {string | null} value
 */
export function mark(node, name, value) {
  if (!node || node.getAttribute(name) === value) return;
  if (value === null) node.removeAttribute(name);
  else node.setAttribute(name, value);
}
