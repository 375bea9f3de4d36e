// What this browser keeps between visits. Storage may be off or full, and even naming it may throw.

/** @typedef {"localStorage" | "sessionStorage"} Place */

/** @type {Map<string, unknown>} What storage has refused, which lasts until the page is closed. */
const refused = new Map();

/** @param {Place} place @param {string} key @returns {any} */
export function recall(place, key) {
  try {
    return refused.get(place + key) ?? JSON.parse(window[place].getItem(`qlab.${key}`) ?? "null");
  } catch {
    return null;
  }
}

/** Returns whether the value will outlast a reload. @param {Place} place @param {string} key @param {unknown} value */
export function keep(place, key, value) {
  try {
    window[place].setItem(`qlab.${key}`, JSON.stringify(value));
    refused.delete(place + key);
    return true;
  } catch {
    refused.set(place + key, value);
    return false;
  }
}
