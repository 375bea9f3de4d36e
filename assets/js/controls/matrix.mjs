// The dialog in which a matrix is pasted or uploaded, and seen as it was read before it is used.

import { element, find } from "../dom.mjs";
import { ask, request } from "../requests.mjs";
import { fromBase64, toBase64 } from "../state/fragment.mjs";
import { actions } from "./buttons.mjs";
import { heatMap, shade } from "./entries.mjs";

/**
 * See components/downloads/matrix.py.
 * @typedef {object} Reading
 * @property {string} [problem] Why there is no matrix yet.
 * @property {[string, string, string][]} [choices] Each has its words, and an option with its value.
 * @property {string[]} [groups]
 * @property {number[]} [values] Row by row.
 * @property {string[]} [notes]
 */

const TYPING = 300; // milliseconds

/** @param {Record<string, string>} given @returns {Promise<Reading>} */
async function read(given) {
  const asked = request("download", ["matrix"]);
  const reply = await ask({ ...asked, attachments: { ...asked.attachments, ...given } });
  if (!reply || reply.error) return { problem: reply?.error };
  return JSON.parse(new TextDecoder().decode(fromBase64(reply.content)));
}

actions.pasteMatrix = (value) => {
  const { parameter, title, about, most } = JSON.parse(value);
  const area = element("textarea", { rows: 5, wrap: "off", spellcheck: false, autofocus: true });
  const picker = element("input", { type: "file", accept: ".csv,.tsv,.txt,.xlsx,.xls,.ods" });
  const swap = element("input", { type: "checkbox" });
  const result = element("div", { className: "reading", role: "status" });
  const use = element("button", { className: "primary", disabled: true }, "Use this matrix");
  /** @type {Record<string, string>} The file, and the answers to any questions about it. */
  let given = {};
  let [turn, waiting] = [0, 0];
  const attachments = () => ({ ...given, parameter, transposed: swap.checked ? "1" : "" });

  /** @param {Reading} reading */
  function show({ problem, choices = [], groups, values, notes = [] }) {
    const map = groups && values && heatMap(groups, groups);
    const pairs = groups?.flatMap((row) => groups.map((column) => `${row}, ${column}`)) ?? [];
    if (map) shade(map, values, pairs);
    const buttons = choices.map(([words, option, answer]) => {
      const onclick = () => {
        given[option] = answer;
        area.focus();
        update();
      };
      return element("button", { type: "button", onclick }, words);
    });
    result.replaceChildren(
      element("p", { className: problem ? "failure" : "" }, problem),
      element("div", { className: "row" }, ...buttons),
      map ? element("p", {}, `Read as ${groups.length} × ${groups.length}:`) : "",
      map ?? "",
      element("ul", { className: "notes" }, ...notes.map((note) => element("li", {}, note))),
    );
    use.disabled = !map;
  }

  async function update() {
    const mine = ++turn;
    use.disabled = true;
    const reading = given.upload ? await read(attachments()) : {};
    if (mine === turn) show(reading);
  }

  /** @param {Blob} blob */
  async function take(blob) {
    const mine = ++turn;
    given = {};
    if (blob.size > most)
      return show({ problem: `That is over ${most / 1e6} MB. Keep only the matrix.` });
    if (blob instanceof File && !blob.size) return show({ problem: `${blob.name} is empty.` });
    const upload = toBase64(new Uint8Array(await blob.arrayBuffer()));
    if (mine !== turn) return;
    given = { upload };
    update();
  }

  /** @param {File | undefined} file */
  function open(file) {
    if (!file) return;
    clearTimeout(waiting);
    area.value = "";
    take(file);
  }

  area.oninput = () => {
    [picker.value, use.disabled] = ["", true];
    turn++;
    clearTimeout(waiting);
    waiting = setTimeout(() => take(new Blob([area.value])), TYPING);
  };
  picker.onclick = () => {
    picker.value = ""; // so that a file can be chosen again once edited
  };
  picker.onchange = () => open(picker.files?.[0]);
  swap.onchange = update;
  use.onclick = () =>
    actions.rewrite(JSON.stringify({ download: "with-matrix", ...attachments() }), use);

  /** @param {string} kind @param {string} words @param {HTMLElement} input */
  const field = (kind, words, input) =>
    element(
      "div",
      { className: `control ${kind}` },
      element("label", {}, element("span", {}, words), input),
    );
  const dialog = element(
    "dialog",
    { id: "matrix", ariaLabel: title },
    element("h2", {}, title),
    element("p", {}, about),
    field("paste", "Paste it, with or without labels", area),
    field("file", "Or choose a CSV or Excel file", picker),
    field("tick", "Transpose: swap its rows and columns", swap),
    result,
    element("form", { method: "dialog", className: "row" }, use, element("button", {}, "Cancel")),
  );
  dialog.ondragover = (event) => {
    if (event.dataTransfer?.types.includes("Files")) event.preventDefault();
  };
  dialog.ondrop = (event) => {
    if (event.dataTransfer?.files.length) event.preventDefault();
    open(event.dataTransfer?.files[0]);
  };
  dialog.onclose = () => dialog.remove();
  find("#matrix")?.remove();
  document.body.append(dialog);
  dialog.showModal();
};
