// Saves files: the server's downloads, and a panel's CSV.

import { actions } from "./controls/buttons.mjs";
import { around, element } from "./dom.mjs";
import { panels, requestFor, specOf } from "./panels/inputs.mjs";
import { ask, request } from "./requests.mjs";
import { fromBase64 } from "./state/fragment.mjs";
import { page, view } from "./state/page.mjs";
import { stateOf } from "./state/store.mjs";

/** @param {string} name @param {BlobPart} content */
export function save(name, content) {
  const href = URL.createObjectURL(new Blob([content], { type: "application/octet-stream" }));
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** Saves a file that is named after its page and panel. @param {HTMLElement} panel @param {string} suffix @param {BlobPart} content */
export const saveFrom = (panel, suffix, content) =>
  save(`${page()?.dataset.page}-${panel.dataset.panel}${suffix}`, content);

/** @param {any} reply */
function sound(reply) {
  if (reply.error) throw new Error(reply.error);
  return reply;
}

/** Returns one of the server's downloads, or throws its error. @param {string} key @param {Record<string, string>} attachments */
export async function fetchFile(key, attachments = {}) {
  // A script reproduces the panels on the screen, and so needs the counts that they read.
  const read = key === "script" ? panels().flatMap((panel) => specOf(panel).attachments) : [];
  const asked = request("download", [key], read);
  Object.assign(asked.attachments, attachments);
  const reply = sound(await ask(asked));
  return { name: reply.name, content: fromBase64(reply.content) };
}

actions.download = async (key) => {
  const { name, content } = await fetchFile(key);
  save(name, content);
};

actions.csv = async (number, button) => {
  const panel = /** @type {HTMLElement} */ (around(button, "[data-panel]"));
  const { answer, inputs } = stateOf(panel);
  // The file holds what is on the screen, even if the inputs have moved on during a pause.
  const query = { ...Object.fromEntries(JSON.parse(inputs ?? "")[1]), view: view() };
  const reply = sound(answer?.csv ? answer : await ask({ ...requestFor([panel], "csv"), query }));
  // The mark tells Excel that the Greek letters are UTF-8.
  saveFrom(panel, +number ? `-table-${number}.csv` : ".csv", `\ufeff${reply.csv[+number]}`);
};
