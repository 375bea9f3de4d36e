// A quantity with an entry for each group. Many entries are a heat map, with a slider for one.

import { around, dataOf, element, find, findAll, mark, write } from "../dom.mjs";
import { get, set } from "../state/link.mjs";
import { facts, preset } from "../state/page.mjs";
import { emit, on, store } from "../state/store.mjs";
import { actions } from "./buttons.mjs";

/** @import { Scale } from "./sliders.mjs" */

/**
 * See components/layout/sidebar.py.
 * @typedef {object} Entries
 * @property {string} key Of the whole. An entry's key has its labels in brackets after this.
 * @property {string} label
 * @property {[string, string[]][]} axes What each stands for, and its labels.
 * @property {Scale} [scale] Of the one slider, where the entries share it.
 */

const MOST_WRITTEN = 5; // columns that leave room for their numbers
/** @type {WeakMap<HTMLElement, string | undefined>} The description for which a map was built. */
const built = new WeakMap();

/** Returns each entry's labels, row by row. @param {Entries["axes"]} axes */
const placesOf = (axes) =>
  axes.reduce(
    (places, [, labels]) => places.flatMap((place) => labels.map((label) => [...place, label])),
    /** @type {string[][]} */ ([[]]),
  );

/** @param {Entries} entries */
const keysOf = ({ key, axes }) => placesOf(axes).map((place) => `${key}[${place}]`);

/** Returns an entry as the link or the preset has it. One that follows a formula has none. @param {string} key */
const textOf = (key) => get(key) ?? preset().values.get(key);

/** Returns empty cells, with the labels that there is room for. @param {string[]} rows @param {string[]} columns */
export function heatMap(rows, columns) {
  const roomy = columns.length <= MOST_WRITTEN;
  /** @param {string} label */
  const heading = (label) => element("b", { title: label }, label);
  const top = roomy
    ? columns.map(heading)
    : [element("b", { className: "ends" }, heading(columns[0]), heading(columns.at(-1) ?? ""))];
  const map = element("div", { className: "heat-map", ariaHidden: "true" }, element("b"), ...top);
  map.classList.toggle("dense", !roomy);
  map.style.setProperty("--columns", String(columns.length));
  for (const row of rows) map.append(heading(row), ...columns.map(() => element("span", {}, " ")));
  return map;
}

/** Shades a map's cells by their values, row by row. @param {HTMLElement} map @param {number[]} values @param {string[]} titles */
export function shade(map, values, titles) {
  const most = Math.max(...values.filter(Number.isFinite).map(Math.abs)) || 1;
  findAll(":scope > span", map).forEach((cell, k) => {
    const known = Number.isFinite(values[k]);
    // The square root keeps the many small entries apart.
    mark(cell, "style", `--share: ${known ? Math.sqrt(Math.abs(values[k]) / most).toFixed(2) : 0}`);
    mark(cell, "title", `${titles[k]}: ${known ? values[k] : "by formula"}`);
    if (!map.matches(".dense")) write(cell, known ? String(+values[k].toPrecision(3)) : "…");
  });
}

/** Gives the slider to the entry that the menus name. @param {HTMLElement} host */
function choose(host) {
  /** @type {Entries} */
  const entries = dataOf(host, "entries");
  const place = /** @type {HTMLSelectElement[]} */ (findAll("select", host)).map((x) => x.value);
  const key = `${entries.key}[${place}]`;
  const number = keysOf(entries).indexOf(key);
  const label = `${entries.label}, ${place.join(", ")}`;
  const placeholder = key.startsWith("initial.") ? "by formula" : "";
  const row = find(".parameter", host);
  const specs = {
    box: { label: `${label}: exact value`, default: "", placeholder, numeric: true, bare: true },
    slider: { label, scale: entries.scale },
  };
  for (const [kind, spec] of Object.entries(specs))
    mark(find(`.control.${kind}`, row), "data-control", JSON.stringify({ kind, key, ...spec }));
  mark(row, "data-parameter", key);
  findAll(".heat-map > span", host).forEach((cell, k) => {
    cell.classList.toggle("chosen", k === number);
  });
}

/** @param {HTMLElement} host @param {HTMLElement} picker */
function build(host, picker) {
  /** @type {Entries} */
  const { axes, label } = dataOf(host, "entries");
  const [places, rows] = [placesOf(axes), placesOf(axes.slice(0, -1))];
  const map = heatMap(rows.map(String), axes[axes.length - 1][1]);
  const menus = axes.map(([side, labels]) =>
    element(
      "select",
      { ariaLabel: `${label}: ${side}`, title: side, onchange: () => choose(host) },
      ...labels.map((each) => element("option", { value: each }, each)),
    ),
  );
  map.onclick = ({ target }) => {
    const place = places[findAll(":scope > span", map).indexOf(/** @type {any} */ (target))];
    if (!place) return;
    menus.forEach((menu, k) => {
      menu.value = place[k];
    });
    choose(host);
  };
  const row = element(
    "div",
    { className: "parameter" },
    element("div", { className: "meaning" }, ...menus),
    element("div", { className: "control box" }),
    element("div", { className: "control slider" }),
  );
  picker.replaceChildren(map, row);
  choose(host);
}

/** A box holds a compartment's first stage. This tells of whoever starts in the others. */
function showLaterStages() {
  for (const line of findAll(".later-stages")) {
    const keys = Object.keys(dataOf(find("button", line) ?? line, "set"));
    const total = keys.reduce((sum, key) => sum + Number(textOf(key) ?? 0), 0);
    mark(line, "hidden", total ? null : "");
    write(line.firstElementChild, `And ${+total.toPrecision(4)} in later stages.`);
  }
}

function show() {
  showLaterStages();
  for (const host of findAll("[data-entries]")) {
    const [picker, keys] = [find(".picker", host), keysOf(dataOf(host, "entries"))];
    if (picker && (built.get(picker) !== host.dataset.entries || !picker.firstChild)) {
      built.set(picker, host.dataset.entries);
      build(host, picker);
      emit("render");
    }
    host.classList.toggle(
      "changed",
      keys.some((key) => get(key) !== undefined),
    );
    const map = find(".heat-map", host);
    const values = keys.map((key) => Number(textOf(key)?.trim() || NaN));
    if (map) shade(map, values, keys);
  }
}

/** Spells out a key such as `delta`, which sets several sliders, so that each shows its value. */
function spellOut() {
  const aliases = facts()?.aliases ?? {};
  const given = [...store.query].filter(([key]) => Object.hasOwn(aliases, key));
  /** @type {import("../state/link.mjs").Changes} */
  const changes = {};
  // As on the server, the key that names the fewest entries has the last word.
  for (const [key, value] of given.sort(([a], [b]) => aliases[b].length - aliases[a].length)) {
    changes[key] = null;
    for (const each of aliases[key])
      if (aliases[key].length === 1 || !store.query.has(each)) changes[each] = value;
  }
  if (given.length) set(changes, { automatic: true });
}

actions.setAll = (_, button) => {
  const host = around(button, "[data-entries]");
  const chosen = /** @type {HTMLInputElement | null} */ (find(".parameter input[name]", host));
  const text = chosen && textOf(chosen.name);
  if (host && text)
    set(Object.fromEntries(keysOf(dataOf(host, "entries")).map((key) => [key, text])));
};

function update() {
  spellOut();
  show();
}
on("render", () => store.hand.moving || update());
on("change", ({ slid }) => slid || update());
on("hand", () => store.hand.moving || show());
