// A plot's SVG and PNG, and the dialog that fits it to a journal's column.

import { actions } from "../controls/buttons.mjs";
import { around, element, find } from "../dom.mjs";
import { saveFrom } from "../downloads.mjs";
import { asSeen } from "../plots/plots.mjs";
import { look, themed } from "../plots/theme.mjs";
import { keep, recall } from "../state/storage.mjs";
import { imageOf, pngOf, svgOf } from "./images.mjs";
import { axesOf, forManuscript, marksCurrent } from "./manuscript.mjs";
import { markupOf, typed } from "./symbols.mjs";

/** @import { Figure } from "../adapter.mjs" */

const SLIDE = {
  pixels: { width: 900, height: 540 },
  mm: { width: 152.4, height: 91.44 },
  dpi: 300,
};
const MM_PER_POINT = 25.4 / 72;
/** Each number's label, usual value and limits. @type {Record<string, [string, number, number, number]>} */
const NUMBERS = {
  width: ["Width (mm)", 85, 40, 300],
  height: ["Height (mm)", 70, 30, 300],
  type: ["Type (pt)", 8, 5, 24],
  dpi: ["PNG (dpi)", 600, 300, 1200],
};
const SIZES = { "One column": [85, 70], "1½": [130, 90], "Two columns": [175, 105] };

/** @type {Map<string, string>} Titles as they were retyped, by the plot's own. */
const retyped = new Map();

/** Returns a figure in black on white as a data URL, for the report. @param {Figure} figure @param {"svg" | "png"} format */
export const printed = (figure, format) =>
  imageOf(themed(figure, { print: true }), format, SLIDE.pixels, format === "png" ? 2 : 1);

/** @param {HTMLElement} panel @param {"svg" | "png"} format @param {Figure} figure @param {typeof SLIDE} size */
async function download(panel, format, figure, { pixels, mm, dpi }) {
  const content = format === "svg" ? svgOf(figure, pixels, mm) : pngOf(figure, pixels, mm, dpi);
  saveFrom(panel, `.${format}`, await content);
}

/** @param {(panel: HTMLElement, figure: Figure) => unknown} act @returns {(value: string, button: HTMLElement) => Promise<void>} */
const onPlot = (act) => async (_, button) => {
  const panel = around(button, "[data-panel]");
  const figure = panel && asSeen(panel);
  if (panel && figure) await act(panel, figure);
};

for (const format of /** @type {const} */ (["svg", "png"])) {
  actions[format] = onPlot((panel, figure) =>
    download(panel, format, themed(figure, { print: true }), SLIDE),
  );
}

/** @param {string} label @param {Record<string, unknown>} properties */
function field(label, properties) {
  const input = element("input", properties);
  const parts = properties.type === "checkbox" ? [input, label] : [label, input];
  return { input, label: element("label", {}, ...parts) };
}

/** Returns the dialog's fields. Sizes and ticks are those of the last figure. @param {Figure} figure */
function fieldsFor(figure) {
  const last = recall("localStorage", "figure") ?? {};
  const numbers = Object.entries(NUMBERS).map(([name, [label, usual, min, max]]) =>
    field(label, {
      type: "number",
      name,
      min,
      max,
      step: "any",
      required: true,
      value: last[name] ?? usual,
    }),
  );
  const titles = axesOf(figure).map(([name, { title }]) => {
    const label = `${name.replace("axis", " axis ").trim()} title`.replace(/^./, (x) =>
      x.toUpperCase(),
    );
    const value = retyped.get(title.text) ?? typed(title.text);
    return field(label, { type: "text", name, value, maxLength: 200, spellcheck: false });
  });
  const marked = [...figure.data, ...(figure.layout.shapes ?? [])].some(marksCurrent);
  const ticks = [
    field("Legend", { type: "checkbox", name: "legend", checked: last.legend ?? true }),
    field("Grey", { type: "checkbox", name: "grey", checked: last.grey ?? false }),
    ...(marked ? [field("Mark the current values", { type: "checkbox", name: "current" })] : []),
  ];
  return { numbers, titles, ticks };
}

actions.figure = onPlot((panel, figure) => {
  const { numbers, titles, ticks } = fieldsFor(figure);
  const preview = element("img", { alt: "The figure as it will be saved" });
  const status = element("p", { role: "status", className: "hint" });

  /** Returns the figure with its size, or null while a number is not valid. */
  function composed() {
    const wrong = numbers.find(({ input }) => !input.validity.valid);
    status.textContent = wrong
      ? `${wrong.label.textContent} must be from ${wrong.input.min} to ${wrong.input.max}.`
      : "In a title, \\beta gives β, R_0 a subscript and day^{-1} a power.";
    if (wrong) return null;
    const size = Object.fromEntries(numbers.map(({ input }) => [input.name, input.valueAsNumber]));
    const on = Object.fromEntries(ticks.map(({ input }) => [input.name, input.checked]));
    keep("localStorage", "figure", { ...size, ...on });
    for (const [k, [, { title }]] of axesOf(figure).entries())
      retyped.set(title.text, titles[k].input.value);
    // Everything is drawn as on the page, at the scale that gives its type the chosen size.
    const perMm = look({ print: true }).size / (size.type * MM_PER_POINT);
    const pixels = {
      width: Math.round(size.width * perMm),
      height: Math.round(size.height * perMm),
    };
    const style = {
      titles: Object.fromEntries(titles.map(({ input }) => [input.name, markupOf(input.value)])),
      ...{ legend: on.legend, grey: on.grey, current: on.current ?? false },
    };
    const mm = { width: size.width, height: size.height };
    return { drawn: forManuscript(figure, style, pixels), pixels, mm, dpi: size.dpi };
  }

  let latest = 0;
  async function show() {
    const [made, turn] = [composed(), ++latest];
    const url = made && (await imageOf(made.drawn, "svg", made.pixels));
    if (url && turn === latest) preview.src = url;
  }

  /** @param {string} label @param {() => unknown} onclick */
  const button = (label, onclick) => element("button", { type: "button", onclick }, label);
  const sizes = Object.entries(SIZES).map(([label, mm]) =>
    button(label, () => {
      for (const [k, length] of mm.entries()) numbers[k].input.valueAsNumber = length;
      show();
    }),
  );
  const saves = /** @type {const} */ (["svg", "png"]).map((format) =>
    button(`Save ${format.toUpperCase()}`, () => {
      const made = composed();
      if (!made) return;
      download(panel, format, made.drawn, made).catch(() => {
        status.textContent = "The browser could not draw a picture this large. Lower its size.";
      });
    }),
  );
  /** @param {string} className @param {HTMLElement[]} children */
  const block = (className, children) => element("div", { className }, ...children);
  /** @param {{label: HTMLElement}[]} fields */
  const labels = (fields) => fields.map(({ label }) => label);
  const dialog = element("dialog", {
    id: "figure",
    ariaLabel: "Figure for a paper",
    oninput: show,
  });
  dialog.append(
    element("h2", {}, "Figure for a paper"),
    block("sheet", [preview]),
    block("settings", [
      block("row", sizes),
      block("row numbers", labels(numbers)),
      ...labels(titles),
      status,
      block("row ticks", labels(ticks)),
      block("row", [...saves, button("Close", () => dialog.close())]),
    ]),
  );
  dialog.onclose = () => dialog.remove();
  find("#figure")?.remove();
  document.body.append(dialog);
  dialog.showModal();
  show();
});
