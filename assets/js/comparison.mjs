// The slider of /compare. The server has sent every notch, so a move asks for nothing.

import { drawnAxes, plotOf, setProps } from "./adapter.mjs";
import { dataOf, element, find, findAll, mark, pause, write } from "./dom.mjs";
import { NARROW, themed } from "./plots/theme.mjs";
import { notify } from "./requests.mjs";
import { get, set } from "./state/link.mjs";
import { on } from "./state/store.mjs";

/**
 * @import { Figure } from "./adapter.mjs"
 * @typedef {{R: number, text: string, change: string, rate: string, href: string}} Notch
 * @typedef {{figure: Figure, first: number, last: number, models: Notch[][]}} Comparison
 */

const KEY = "share";

/** @type {{host: HTMLElement, draw: () => void, follow: () => void} | null} */
let shown = null;

/** Returns the link's share in per cent, and says so if it cannot be used. @param {Comparison} comparison */
function shareInLink({ first, last }) {
  const share = Number(get(KEY)?.trim() || first);
  if (share >= 0 && share <= last) return Math.round(share);
  notify(`The link's share must be a number from 0 to ${last}. This is ${first} %.`);
  return first;
}

/** @param {HTMLElement} host */
function start(host) {
  /** @type {Comparison} */
  const comparison = dataOf(host, "comparison");
  const { figure, last, models } = comparison;
  const [low, high] = figure.layout.yaxis.range;
  const rows = findAll(".readings tbody tr");
  const dots = rows.map((row) => element("span", { style: `color: ${row.dataset.colour}` }));
  const line = element("div", {}, ...dots);
  const input = element("input", { type: "range", id: "share-input", min: 0, max: last });
  const value = element("b");
  find(".cursor", host)?.replaceChildren(line);
  find("#share-slider", host)?.replaceChildren(
    element("label", { htmlFor: input.id }, "Share quarantined"),
    value,
    element("div", { className: "rail" }, element("div", { className: "track" }), input),
  );

  function move() {
    const share = input.valueAsNumber;
    write(value, `${share} %`);
    mark(input, "aria-valuetext", `${share} %`);
    line.style.left = `${(100 * share) / last}%`;
    rows.forEach((row, k) => {
      const { R, text, change, rate, href } = models[k][share];
      dots[k].style.bottom = `${(100 * Math.max(Math.log10(R) - low, 0)) / (high - low)}%`;
      write(find(".R", row), text);
      mark(row, "data-below", String(R < 1));
      write(find(".change", row), change);
      const link = find(".open", row);
      write(link, rate);
      mark(link, "href", href);
      mark(link, "aria-label", `Open ${row.dataset.model} at ${rate}`);
    });
  }

  /** Lays the cursor over the axes, and the slider along them. */
  function align() {
    const axes = drawnAxes(plotOf(host));
    if (!axes) return;
    const { x, y } = axes;
    const box = { left: x.offset, width: x.length, top: y.offset, height: y.length };
    for (const [name, pixels] of Object.entries(box))
      host.style.setProperty(`--${name}`, `${pixels}px`);
    mark(host, "data-aligned", "");
  }

  async function watch() {
    // Plotly loads late, and announces nothing.
    while (host.isConnected && !plotOf(host)) await pause(50);
    plotOf(host)?.on("plotly_afterplot", align);
    align();
  }

  input.addEventListener("input", move);
  input.addEventListener("change", () => set({ [KEY]: input.value }));
  watch();
  return {
    host,
    draw: () =>
      setProps("falls", { figure: themed(figure, { narrow: host.clientWidth < NARROW }) }),
    follow() {
      input.valueAsNumber = shareInLink(comparison);
      move();
    },
  };
}

on("render", () => {
  const host = find("[data-comparison]");
  if (host === (shown?.host ?? null)) return;
  shown = host && start(host);
  shown?.follow();
  shown?.draw();
});
on("change", () => shown?.host.isConnected && shown.follow());
new MutationObserver(() => shown?.draw()).observe(document.documentElement, {
  attributeFilter: ["data-theme", "data-projector"],
});
