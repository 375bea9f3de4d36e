// Copies a box's text, and says whether that worked.

import { element } from "../dom.mjs";

/**
 * Returns a button with its status line, and what the button does.
 * @param {HTMLInputElement | HTMLTextAreaElement} box @param {string} name
 */
export function copyable(box, name) {
  const status = element("span", { role: "status" });
  async function copy() {
    box.select();
    let copied = true;
    try {
      await navigator.clipboard.writeText(box.value);
    } catch {
      copied = document.execCommand("copy"); // the clipboard API needs HTTPS
    }
    status.textContent = copied ? `The ${name} is copied.` : `Copy the ${name} from the box.`;
  }
  const button = element("button", { type: "button", onclick: copy }, `Copy the ${name}`);
  return { button, status, copy };
}
