// The part of the Share dialog that writes an iframe for one plot.

import { prefix } from "../adapter.mjs";
import { sliderAt } from "../controls/sliders.mjs";
import { element, find, findAll } from "../dom.mjs";
import { keyOf, panels, specOf } from "../panels/inputs.mjs";
import { page } from "../state/page.mjs";
import { store } from "../state/store.mjs";
import { copyable } from "./copying.mjs";

const HEIGHTS = { plot: 470, verdict: 130, sliders: 76 }; // pixels; two sliders share a row

/** @param {string[]} framers The sites of QLAB_FRAME_ANCESTORS. */
function permission(framers) {
  if (framers.includes("*"))
    return element("p", { className: "hint" }, "Any site may frame this app.");
  if (framers.length)
    return element(
      "p",
      { className: "hint" },
      `Only these sites may frame this app: ${framers.join(", ")}.`,
    );
  return element(
    "p",
    { className: "notes" },
    "No other site may frame this app, so the iframe will be refused there. Whoever runs the server can list sites in QLAB_FRAME_ANCESTORS. The plot's own address works anyway.",
  );
}

/** @param {string} name @param {boolean} checked @param {(Node | string)[]} words */
function tick(name, checked, ...words) {
  const input = element("input", { type: "checkbox", value: name, checked });
  return { input, label: element("label", {}, input, element("span", {}, ...words)) };
}

/** Returns a box for each slider, with the one that was used last ticked, or else the first. */
function sliderTicks() {
  const sliders = findAll(".slide").flatMap((root) => sliderAt(root) ?? []);
  const usual = sliders.find(({ key }) => key === store.hand.key) ?? sliders[0];
  return sliders.map(({ key, input }) => tick(key, key === usual.key, input.ariaLabel ?? key));
}

/** @param {HTMLElement} panel */
const titleOf = (panel) => find("h2", panel)?.textContent ?? "";

/**
 * Returns the section, and a function that rewrites it for another link to the page.
 * @param {string} link @param {string[]} framers
 */
export function embedding(link, framers) {
  const root = element(
    "details",
    { className: "embedding" },
    element("summary", {}, "Embed a plot in slides or a course page"),
  );
  const plots = panels().filter((panel) =>
    specOf(panel).lane === "long"
      ? find(":scope > .plot", panel)
      : panel.dataset.state === "plotted",
  );
  if (!plots.length) {
    root.append(
      element("p", {}, "No plot is on show. Open the one that you want, and press Share again."),
    );
    return { root, rewrite() {} };
  }
  const menu = element(
    "select",
    {},
    ...plots.map((panel) => element("option", { value: keyOf(panel) }, titleOf(panel))),
  );
  const [verdict, sliders] = [tick("verdict", true, "With R and the verdict"), sliderTicks()];
  const code = element("textarea", { readOnly: true, rows: 3, ariaLabel: "The iframe" });
  const { button, status } = copyable(code, "iframe");
  const alone = element("a", { target: "_blank" }, "Open the plot alone");

  function rewrite(anew = link) {
    link = anew;
    status.replaceChildren();
    const { origin, search, hash } = new URL(link);
    const chosen = sliders.filter(({ input }) => input.checked).map(({ input }) => input.value);
    const own = [`embed.plot=${menu.value}`, `embed.sliders=${chosen.map(encodeURIComponent)}`];
    if (!verdict.input.checked) own.push("embed.verdict=0");
    const kept = search
      .slice(1)
      .split("&")
      .filter((pair) => pair && !pair.startsWith("embed."));
    alone.href = `${origin}${prefix}embed/${page()?.dataset.page}?${[...own, ...kept].join("&")}${hash}`;
    const height =
      HEIGHTS.plot +
      HEIGHTS.verdict * Number(verdict.input.checked) +
      HEIGHTS.sliders * Math.ceil(chosen.length / 2);
    const title = `${find("h1")?.textContent}: ${titleOf(plots[menu.selectedIndex])}`;
    // A document without a window loads nothing, and writes a model's name as text.
    const frame = document.implementation.createHTMLDocument().createElement("iframe");
    Object.assign(frame, { src: alone.href, title, width: "100%", height });
    frame.setAttribute("style", "border: 0");
    code.value = frame.outerHTML;
  }

  root.append(
    permission(framers),
    element("div", { className: "row" }, element("label", {}, "Plot", menu), verdict.label),
    element(
      "fieldset",
      {},
      element("legend", {}, "Sliders"),
      element("div", {}, ...sliders.map(({ label }) => label)),
    ),
    code,
    element("div", { className: "row" }, button, alone, status),
  );
  root.addEventListener("change", () => rewrite());
  root.addEventListener("toggle", () => root.open && root.scrollIntoView({ block: "nearest" }));
  rewrite();
  return { root, rewrite };
}
