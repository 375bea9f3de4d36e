// Native fields for the placeholders of components/ui/controls.py.

import { around, dataOf, element, findAll } from "../dom.mjs";
import { notify } from "../requests.mjs";
import { fromBase64 } from "../state/fragment.mjs";
import { attach, attachment, get, set } from "../state/link.mjs";
import { preset } from "../state/page.mjs";
import { on } from "../state/store.mjs";
import { clearStart, makeDate, partsOf, START } from "./calendar.mjs";
import { makeSlider } from "./sliders.mjs";

/** @import { Scale } from "./sliders.mjs" */

/**
 * @typedef {object} Spec
 * @property {keyof typeof makers | "slider"} kind
 * @property {string} key
 * @property {string} label
 * @property {string} default
 * @property {number | null} [part] The field of a colon-separated value that it edits.
 * @property {string} [piece] Within that field, one of SIDES. Any other word only names the control.
 * @property {string} [prefix] What stands in that field before the typed text.
 * @property {Record<string, string>} [writes] The field's text for each of a menu's values.
 * @property {string} [placeholder]
 * @property {boolean} [numeric]
 * @property {boolean} [bare]
 * @property {boolean} [timed] A date has a time of day.
 * @property {number} [days] In the model's unit of time.
 * @property {[string, string][]} [choices]
 * @property {string} [accept]
 * @property {number} most Bytes in a file.
 * @property {Scale} scale
 *
 * @typedef {{spec: Spec, root: HTMLElement, show?: (value: string) => void}} Field
 */

const MOST_KEPT = 600;
const SIDES = ["left", "sign", "right"];
const COMPARISON = /^((?:\[[^\]]*\]|[^<>=[\]])+)([<>])(.*)$/; // a group's label may hold a sign
/** @type {Map<string, Field>} Kept across redraws, so that focus and half-typed text survive. */
const fields = new Map();
/** @type {WeakMap<Node, string | undefined>} The description for which a placeholder was filled. */
const filled = new WeakMap();
/** @type {{target: HTMLElement, panel: HTMLElement | null, moved?: boolean} | null} */
let focused = null;
/** @type {(() => void)[] | null} While a button is pressed: what to do on its release. */
let held = null;

/** @type {WeakMap<EventTarget, () => boolean>} Tells whether a box holds text that the link lacks. */
const boxes = new WeakMap();

/** Whether a field has an undo of its own. A box has none once its text is entered. @param {EventTarget | null} target */
export function takesUndoKeys(target) {
  const isText =
    "textarea, [contenteditable], input:not([type=range], [type=checkbox], [type=radio], [type=file])";
  return (target && boxes.get(target)?.()) ?? !!around(target, isText);
}

/** @param {Spec} spec */
const fallback = (spec) => preset().values.get(spec.key) ?? spec.default;

/** @param {Spec} spec */
const written = (spec) => get(spec.key) ?? preset().values.get(spec.key);

/** @param {string} text */
const sidesOf = (text) => (COMPARISON.exec(text) ?? []).slice(1).map((side) => side.trim());

/** Returns what a field shows, or nothing if its form is about to change. @param {Spec} spec */
function currentValue(spec) {
  const { part, piece = "", prefix = "", writes } = spec;
  if (part == null) return written(spec) ?? spec.default;
  const text =
    (written(spec) === undefined ? undefined : partsOf(written(spec))[part]) ?? spec.default;
  if (writes) return [spec.default, ...Object.keys(writes)].find((key) => writes[key] === text);
  if (SIDES.includes(piece)) return sidesOf(text)[SIDES.indexOf(piece)];
  return text.startsWith(prefix) ? text.slice(prefix.length) : text;
}

/** Returns the text of a part once a field has changed it. @param {Spec} spec @param {string} text @param {string} typed */
function edited({ piece = "", prefix = "", writes }, text, typed) {
  if (writes) return writes[typed];
  if (!SIDES.includes(piece)) return prefix + typed;
  const sides = sidesOf(text);
  sides[SIDES.indexOf(piece)] = typed;
  return sides.join(" ");
}

/** @param {Spec} spec @param {string} typed */
function commit(spec, typed) {
  if (spec.part == null)
    return set({ [spec.key]: typed === "" || typed === fallback(spec) ? null : typed });
  const parts = partsOf(written(spec));
  for (const { spec: other, root } of written(spec) === undefined ? fields.values() : []) {
    if (other.key === spec.key && other.part != null && root.isConnected)
      parts[other.part] = other.default;
  }
  parts[spec.part] = partsOf(edited(spec, parts[spec.part] ?? "", typed)).join(" ");
  set({ [spec.key]: Array.from(parts, (part) => part ?? "").join(":") });
}

/**
 * 0,5 goes into the link as 0.5. A comma that might group thousands is left for the server to query.
 * @param {string} text
 */
const tidy = (text) =>
  /^[+-]?[1-9]\d{0,2},\d{3}$/.test(text)
    ? text
    : text.replace(/^([+-]?\d*),(\d+(e[+-]?\d+)?)$/i, "$1.$2");

/** @param {number} bytes */
const megabytes = (bytes) => `${+(bytes / 2 ** 20).toFixed(1)} MB`;

/** @param {Spec} spec @param {Blob} blob @param {string} name */
function attachFile(spec, blob, name) {
  if (blob.size > spec.most) {
    return notify(
      `${name || "That text"} is too large: ${megabytes(blob.size)}, and the limit is ${megabytes(spec.most)}.`,
    );
  }
  const reader = new FileReader();
  reader.onload = () =>
    attach(spec.key, blob.size ? String(reader.result).replace(/^.*base64,/, "") : null, name);
  reader.onerror = () => notify(`${name} could not be read.`);
  if (name && !blob.size) notify(`${name} is empty.`);
  else reader.readAsDataURL(blob);
}

/** Keeps a field in step with its attachment, which Undo may replace. @param {Field} field @param {(file: {value: string, fileName: string}) => void} show */
function watchAttachment(field, show) {
  /** @type {unknown} */
  let shown;
  field.show = () => {
    const file = attachment(field.spec.key);
    if (file !== shown) show(file ?? { value: "", fileName: "" });
    shown = file;
  };
}

/** Each returns its input, and gives the field a way to show a value. */
const makers = {
  /** @param {Field} field */
  box(field) {
    const { placeholder, numeric } = field.spec;
    const input = element("input", {
      type: "text",
      autocomplete: "off",
      spellcheck: false,
      placeholder,
    });
    if (numeric) input.inputMode = "decimal";
    let typing = false;
    const { pathname } = location;
    boxes.set(input, () => typing);
    const send = () => {
      if (location.pathname !== pathname) return; // after Back, the text waits for its own page
      typing = false;
      commit(field.spec, numeric ? tidy(input.value.trim()) : input.value.trim());
    };
    // An answer that came during a press could move the button from under the pointer.
    const leave = () => (held ? held.push(() => typing && send()) : send());
    input.addEventListener("input", () => {
      typing = true;
    });
    input.addEventListener("change", () => input.isConnected && typing && leave());
    input.addEventListener("blur", () =>
      queueMicrotask(() => typing && document.activeElement !== input && leave()),
    );
    input.addEventListener("keydown", ({ key }) => key === "Enter" && send());
    field.show = (value) => {
      if (!typing && input.value !== value) input.value = value;
    };
    return input;
  },
  /** @param {Field} field */
  date(field) {
    const { input, show } = makeDate(!!field.spec.timed, (date) =>
      date || field.spec.key !== START
        ? commit(field.spec, date)
        : clearStart(`${field.spec.days}`),
    );
    boxes.set(input, () => false);
    field.show = (value) => show(value, field.spec.default);
    return input;
  },
  /** @param {Field} field */
  menu(field) {
    const options = (field.spec.choices ?? []).map(([value, label]) =>
      element("option", { value }, label),
    );
    const input = element("select", {}, ...options);
    input.addEventListener("change", () => commit(field.spec, input.value));
    field.show = (value) => {
      if (input.value !== value) input.value = value;
    };
    return input;
  },
  /** @param {Field} field */
  tick(field) {
    const input = element("input", { type: "checkbox" });
    input.addEventListener("change", () => commit(field.spec, input.checked ? "1" : "0"));
    field.show = (value) => {
      input.checked = value === "1";
    };
    return input;
  },
  /** @param {Field} field */
  upload(field) {
    const { spec } = field;
    const input = element("input", { type: "file", accept: spec.accept });
    watchAttachment(field, ({ fileName }) => {
      if (input.files?.[0]?.name !== fileName) input.value = "";
    });
    input.addEventListener("click", () => {
      input.value = ""; // so that a file can be chosen again once edited
    });
    input.addEventListener(
      "change",
      () => input.files?.[0] && attachFile(spec, input.files[0], input.files[0].name),
    );
    return input;
  },
  /** @param {Field} field */
  paste(field) {
    const { spec } = field;
    const input = element("textarea", { rows: 4, spellcheck: false });
    let waiting = 0;
    const send = () => {
      clearTimeout(waiting);
      waiting = 0;
      attachFile(spec, new Blob([input.value]), "");
    };
    watchAttachment(field, ({ value, fileName }) => {
      if (waiting || (document.activeElement === input && !fileName)) return;
      input.value = fileName ? "" : new TextDecoder().decode(fromBase64(value));
    });
    input.addEventListener("input", () => {
      clearTimeout(waiting);
      waiting = setTimeout(send, 400);
    });
    input.addEventListener("blur", () => waiting && send());
    return input;
  },
};

/** @param {Spec} spec @returns {Field} */
function makeField(spec) {
  if (spec.kind === "slider") return { spec, ...makeSlider(spec.key, spec.label, spec.scale) };
  const field = {
    spec,
    root: element(
      "label",
      {},
      element("span", { className: spec.bare ? "unseen" : "" }, spec.label),
    ),
  };
  const input = makers[spec.kind](field);
  input.name = spec.part == null ? spec.key : `${spec.key}:${spec.part}`;
  if (spec.piece) input.name += `:${spec.piece}`;
  field.root.append(input);
  return field;
}

/** @param {HTMLElement} host */
function fill(host) {
  /** @type {Spec} */
  const spec = dataOf(host, "control");
  const { kind, key, part, label, choices, placeholder, scale } = spec;
  const id = JSON.stringify([
    location.pathname,
    host.closest("[data-panel]")?.id,
    kind,
    key,
    part,
    spec.piece,
    spec.timed,
    label,
    choices,
    placeholder,
    scale,
  ]);
  const field = fields.get(id) ?? makeField(spec);
  fields.set(id, Object.assign(field, { spec }));
  filled.set(host, host.dataset.control);
  if (host.firstChild !== field.root) host.replaceChildren(field.root);
}

/** @param {string[]} [keys] The only ones that have changed. */
function show(keys) {
  for (const [id, field] of fields) {
    if (keys && !keys.includes(field.spec.key)) continue;
    if (field.root.isConnected) {
      const value = currentValue(field.spec);
      if (value !== undefined || field.spec.part == null) field.show?.(value ?? "");
    } else if (fields.size > MOST_KEPT) fields.delete(id);
  }
}

/** After a redraw has replaced the focused control, focuses its successor. */
function restoreFocus() {
  if (!focused || document.activeElement !== document.body) return;
  const { target, panel, moved } = focused;
  if (target.isConnected && moved) target.focus({ preventScroll: true });
  if (target.isConnected || !panel?.isConnected) return;
  const name = target.getAttribute("name");
  const alike = findAll("button, input, select", panel).find((each) =>
    name ? each.getAttribute("name") === name : each.textContent === target.textContent,
  );
  panel.tabIndex = -1;
  (alike ?? panel).focus({ preventScroll: true });
}

document.addEventListener("focusin", ({ target }) => {
  focused = { target: /** @type {HTMLElement} */ (target), panel: around(target, "[data-panel]") };
});
document.addEventListener("pointerdown", ({ target }) => {
  focused = null;
  if (around(target, "button, a, summary, .control.tick")) held ??= [];
});
for (const name of ["pointerup", "pointercancel", "contextmenu"]) {
  const release = () => {
    for (const send of held ?? []) send();
    held = null;
  };
  document.addEventListener(name, release, true);
}
for (const name of /** @type {const} */ (["dragover", "drop"])) {
  document.addEventListener(name, (event) => {
    const host = around(event.target, ".control.upload");
    if (!host) return;
    event.preventDefault();
    const file = name === "drop" && event.dataTransfer?.files[0];
    if (file) attachFile(dataOf(host, "control"), file, file.name);
  });
}

// A mouse may move a slider several times in a frame, and each write would cost a layout.
/** @type {Set<string>} */
const slidKeys = new Set();
on("change", ({ keys, slid }) => (slid ? slidKeys.add(keys[0]) : show()));
on("previewed", () => {
  if (slidKeys.size) show([...slidKeys]);
  slidKeys.clear();
});
on("render", () => {
  if (focused) focused.moved = !focused.target.isConnected;
  // React may reuse a placeholder for something else, and knows nothing of the field inside it.
  for (const { root } of fields.values()) {
    if (!root.parentElement || root.parentElement.dataset.control) continue;
    filled.delete(root.parentElement);
    root.remove();
  }
  for (const host of findAll("[data-control]")) {
    if (filled.get(host) !== host.dataset.control || !host.firstChild) fill(host);
  }
  show();
  restoreFocus();
});
