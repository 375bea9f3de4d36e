// Writes the report: one HTML file with the inputs and each result that still holds for them.
(() => {
  const { element } = qlab;
  const seen = new Map(); // panel -> how it last looked
  const ALWAYS = { explore: ["time-series", "bifurcation"], flows: ["flow-diagram"] };
  const STYLE = `
    :root { --ink: #1b2430; --muted: #566171; --accent: #1f5fbf; --card: #fff; --line: #d5dae1; --wash: #eef0f3; }
    body { font: 11pt/1.45 system-ui, sans-serif; color: var(--ink); max-width: 50rem; margin: 2rem auto; padding: 0 1rem; }
    img, svg { max-width: 100%; } a { overflow-wrap: anywhere; } section { break-inside: avoid; margin: 1.5rem 0; }
    table { border-collapse: collapse; } th, td { padding: 2pt 8pt; text-align: left; border-bottom: 1px solid var(--line); }
    tbody th { font-weight: normal; } .number { text-align: right; } .figure-value { margin-right: 0.4em; font-size: 1.4em; font-weight: 600; }
    .notes { padding-left: 0.7em; border-left: 3px solid #e69f00; list-style: none; } .notes:empty { display: none; }`;

  /** Copies a panel's text and tables, with each field turned into its value. */
  function frozen(panel) {
    const copy = element("div");
    for (const part of panel.querySelectorAll(":scope > :is(.options, .failure, .caption, .blocks, .notes)")) {
      const clone = part.cloneNode(true);
      const originals = part.querySelectorAll(".control");
      clone.querySelectorAll(".control").forEach((control, k) => control.replaceWith(describe(originals[k])));
      copy.append(clone);
    }
    copy.querySelectorAll("button + .hint, .dropdown > summary, button, .gauge, .unseen, mjx-assistive-mml, script").forEach((each) => each.remove());
    copy.querySelectorAll(".dropdown").forEach((each) => each.replaceWith(...each.childNodes));
    copy.querySelectorAll("details").forEach((each) => (each.open = true));
    return copy;
  }

  function describe(control) {
    const input = control.querySelector("select, input:not([type=file])");
    if (!input || getComputedStyle(control).display === "none") return "";
    const { label, bare } = qlab.data(control, "control");
    const value = input.type === "checkbox" ? (input.checked ? "yes" : "no") : input.selectedOptions?.[0]?.text ?? (input.value || input.placeholder);
    if (value.endsWith("…") && bare) return ""; // a menu's prompt
    return bare ? ` ${value} ` : `${label}: ${value}. `;
  }

  function remember() {
    for (const panel of document.querySelectorAll("[data-panel]")) {
      if (!panel.answer) continue;
      const view = panel.closest("[data-view]");
      const shared = [...(view?.querySelectorAll(".view-options .control") ?? [])].map(describe).join("");
      const title = panel.querySelector("h2").textContent;
      seen.set(panel.dataset.panel, { panel, title, view: view?.dataset, shared, figure: qlab.asSeen(panel), body: frozen(panel) });
    }
  }

  /** Some panels belong in every report, so their views are visited if they are out of date. */
  async function bringUpToDate() {
    const [view, paused] = [qlab.get("view") ?? null, qlab.get("plots.paused") ?? null];
    const holds = (key) => seen.has(key) && seen.get(key).panel.inputs === qlab.inputsOf(seen.get(key).panel);
    qlab.set({ "plots.paused": null });
    await qlab.settled();
    remember();
    const missing = Object.keys(ALWAYS).filter((name) => !ALWAYS[name].every(holds));
    for (const next of missing.length ? [...missing, view] : []) {
      qlab.set({ view: next });
      await qlab.settled();
    }
    qlab.set({ "plots.paused": paused });
    return [...seen.keys()].filter(holds).map((key) => seen.get(key));
  }

  function inputsTable() {
    const cells = (tag, texts) => element("tr", {}, ...texts.map((text) => element(tag, {}, text)));
    const rows = [...document.querySelectorAll("[data-parameter]")].map((row) => {
      const input = row.querySelector("input");
      const value = input.ariaInvalid ? `${qlab.preset().values.get(input.name)} (in place of an invalid entry)` : input.value || input.placeholder;
      const [meaning, unit] = [".meaning > :last-child", ".unit"].map((part) => row.querySelector(part).textContent);
      return cells("td", [row.dataset.parameter, meaning.slice(0, meaning.length - unit.length).trim(), unit, value]);
    });
    for (const [key, value] of qlab.interventions()) {
      rows.push(cells("td", [key, "Intervention (parameter, change, amount, start, end)", "", value.replaceAll(":", " ")]));
    }
    return element("table", {}, element("thead", {}, cells("th", ["Name", "Meaning", "Unit", "Value"])), element("tbody", {}, ...rows));
  }

  qlab.actions.report = async () => {
    const results = await bringUpToDate();
    const { name, version, views } = qlab.facts();
    const report = document.implementation.createHTMLDocument(`${name}: report`);
    report.documentElement.lang = "en";
    report.head.insertAdjacentHTML("afterbegin", '<meta charset="utf-8">');
    report.head.append(element("style", {}, STYLE));
    report.body.append(
      element("h1", {}, name),
      element("p", {}, `Made with Quarantine Lab ${version} on ${new Date().toISOString().slice(0, 10)}. `, element("a", { href: qlab.link() }, qlab.link())));
    let heading;
    for (const result of results.sort((a, b) => views.indexOf(a.view?.view) - views.indexOf(b.view?.view))) {
      if (result.view && result.view.title !== heading) report.body.append(element("h2", {}, (heading = result.view.title)), element("p", {}, result.shared));
      const image = result.figure && element("img", { alt: result.title, src: await qlab.image(result.figure, "svg") });
      report.body.append(element("section", {}, element(result.view ? "h3" : "h2", {}, result.title), image, result.body.cloneNode(true)));
    }
    report.body.append(element("h2", {}, "Inputs"), inputsTable());
    if (qlab.page().dataset.page === "custom") report.body.append(element("h2", {}, "Model"), element("pre", {}, qlab.attachment("model").value));
    qlab.save(`${qlab.page().dataset.page}-report.html`, `<!DOCTYPE html>\n${report.documentElement.outerHTML}`);
  };

  qlab.on("leaving", remember);
})();
