// Writes the report: one HTML file with every view that the link describes, and what it leaves out.
(() => {
  const { element } = qlab;
  const seen = new Map(); // a view, or one of its questions -> how it last looked
  const ALWAYS = ["explore", "flows"];
  const SUMMARY = ""; // the panels above the tabs, which belong to no view
  const UNTOLD = ["ranges.add", "policy.control", "policy.goal", "policy.limit"]; // a prompt, and the goal that a caption states
  let writing = false;
  const STYLE = `
    :root { --ink: #1b2430; --muted: #566171; --accent: #1f5fbf; --card: #fff; --line: #d5dae1; --wash: #eef0f3; }
    body { font: 11pt/1.45 system-ui, sans-serif; color: var(--ink); max-width: 50rem; margin: 2rem auto; padding: 0 1rem; }
    img, svg { max-width: 100%; } a { overflow-wrap: anywhere; } section { break-inside: avoid; margin: 1.5rem 0; }
    table { border-collapse: collapse; } th, td { padding: 2pt 8pt; text-align: left; border-bottom: 1px solid var(--line); }
    tbody th { font-weight: normal; } .count b { margin-right: 0.3em; } .number { text-align: right; } .figure-value { margin-right: 0.4em; font-size: 1.4em; font-weight: 600; }
    .notes, .range-notice, .failure { padding-left: 0.7em; border-left: 3px solid #e69f00; list-style: none; } :is(.notes, .failure):empty { display: none; }`;

  /** Copies a panel's text and tables, with each field turned into its value. */
  function frozen(panel) {
    const copy = element("div");
    for (const part of panel.querySelectorAll(":scope > :is(.options, .failure, .caption, .blocks, .notes)")) {
      const clone = part.cloneNode(true);
      const originals = part.querySelectorAll(".control");
      clone.querySelectorAll(".control").forEach((control, k) => control.replaceWith(describe(originals[k])));
      copy.append(clone);
    }
    copy.querySelectorAll(".term").forEach((each) => each.replaceWith(...each.childNodes));
    copy.normalize();
    copy.querySelectorAll("button + .hint, .invitation, .dropdown > summary, .summary summary, .caution, button, .gauge, .unseen, mjx-assistive-mml, script").forEach((each) => each.remove());
    copy.querySelectorAll(".dropdown").forEach((each) => each.replaceWith(...each.childNodes));
    copy.querySelectorAll("details").forEach((each) => (each.open = true));
    const chips = [...copy.querySelectorAll(".chip")].map((chip) => element("li", {}, ...chip.childNodes));
    if (chips.length) return element("ul", {}, ...chips);
    copy.querySelectorAll("h3").forEach((each) => each.replaceWith(element("h4", {}, ...each.childNodes)));
    for (const heading of copy.querySelectorAll(".blocks > h4")) {
      const next = heading.nextElementSibling;
      if (!next?.textContent.trim() || next.matches("h4")) heading.remove(); // it had only buttons
    }
    return copy;
  }

  function describe(control) {
    const input = control.querySelector("select, input:not([type=file])");
    if (!input || getComputedStyle(control).display === "none") return "";
    const { key, part, label, bare } = qlab.data(control, "control");
    // A card's own settings are told only where the link has them: its plot and caption say the rest.
    const isUnused = part == null && qlab.get(key) === undefined && (control.closest(".options, .view-options") || (bare && input.matches("select")));
    if (isUnused || UNTOLD.includes(key)) return "";
    const value = input.type === "checkbox" ? (input.checked ? "yes" : "no") : input.selectedOptions?.[0]?.text ?? (input.value || input.placeholder || "");
    if (value.endsWith("…") && bare) return ""; // a menu's prompt
    return bare ? ` ${value} ` : `${label}: ${value}. `;
  }

  function snapshot(panel) {
    const title = panel.querySelector("h2").textContent;
    const isJob = qlab.data(panel, "spec").lane === "long";
    const isRunning = !!panel.querySelector(".job progress");
    const inputs = panel.answer && !panel.answer.unfinished ? panel.inputs : null;
    return { panel, key: panel.dataset.panel, title, isJob, isRunning, inputs, figure: panel.answer?.figure && qlab.asSeen(panel), body: frozen(panel) };
  }

  const placeOf = (view, question) => `${view} ${question ?? ""}`;
  const questionsOf = (view) => (qlab.facts().questions[view].keys.length ? qlab.facts().questions[view].keys : [undefined]);
  const visitsTo = (view) => questionsOf(view).map((question) => seen.get(placeOf(view, question))).filter(Boolean);
  const isInterventions = ({ key }) => key === "interventions";

  /** Returns each panel of a view once, however many of its questions show it. */
  function resultsOf(view) {
    const results = visitsTo(view).flatMap((visit) => visit.results);
    return [...new Map(results.map((result) => [result.key, result])).values()];
  }

  function remember() {
    const view = document.querySelector("[data-view]");
    if (!view) return;
    const shared = [...view.querySelectorAll(".view-options .control")].map(describe).join("");
    const panels = [...document.querySelectorAll("[data-panel]")];
    seen.set(SUMMARY, { results: panels.filter((panel) => !view.contains(panel)).map(snapshot) });
    seen.set(placeOf(view.dataset.view, view.dataset.question), { shared, results: panels.filter((panel) => view.contains(panel)).map(snapshot) });
  }

  const holds = (result) => result.inputs === qlab.inputsOf(result.panel);
  const titleOf = (view) => [...document.querySelectorAll("[data-choice=view]")].find((tab) => qlab.data(tab, "set").view === view)?.textContent ?? view;
  const hasCounts = () => !!qlab.attachment("cases") || qlab.get("fit.sample") === "1";

  /** Returns the views that the link describes, and any others that were seen with these values. */
  function viewsToReport() {
    const { views, keysOfViews } = qlab.facts();
    const keys = Object.keys(qlab.query());
    const isInLink = (own) => (own.endsWith(".") ? keys.some((key) => key.startsWith(own)) : keys.includes(own));
    const isWanted = (view) => ALWAYS.includes(view) || view === qlab.view() || keysOfViews[view].some(isInLink) || resultsOf(view).some((each) => holds(each) && !isInterventions(each));
    return views.filter((view) => (view === "fit" ? hasCounts() : isWanted(view)));
  }

  /** Visits each question of these views unless all of its results hold, and then returns to the current one. */
  async function bringUpToDate(views) {
    const keys = ["view", "plots.paused", ...views.map((view) => `${view}.ask`)];
    const before = Object.fromEntries(keys.map((key) => [key, qlab.get(key) ?? null]));
    const page = qlab.page();
    const show = async (changes) => {
      qlab.set({ ...before, ...changes, "plots.paused": null });
      await qlab.settled();
      if (qlab.page() !== page) throw new Error("The report was not made, because the page was left.");
      remember();
    };
    await show({});
    const current = document.querySelector("[data-view]").dataset;
    const shown = placeOf(current.view, current.question);
    for (const view of views) {
      for (const question of questionsOf(view)) {
        const place = placeOf(view, question);
        if (place === shown || seen.get(place)?.results.every(holds)) continue;
        qlab.notify(`Making the report: ${titleOf(view)}…`, { lasting: true });
        await show({ view, [`${view}.ask`]: question ?? null });
      }
    }
    qlab.set(before);
    await qlab.settled();
  }

  function whyMissing({ isJob, isRunning, inputs }) {
    if (!isJob) return "its inputs changed while the report was made";
    if (isRunning) return "it had not finished";
    return inputs ? "it was run with other inputs" : "it runs at the press of a button, and was not run";
  }

  /** Returns a sentence for each thing that the link or the page has, and the report lacks. */
  function leftOut(views) {
    const lines = [...document.querySelectorAll("#problems > *")].map((problem) => problem.textContent);
    const results = views.flatMap((view) => resultsOf(view).map((result) => ({ ...result, view })));
    for (const result of results.filter((each) => !holds(each))) {
      lines.push(`${titleOf(result.view)}, “${result.title}”: ${whyMissing(result)}.`);
    }
    const hasFit = Object.keys(qlab.query()).some((key) => key.startsWith("fit.") || key === "ranges.joint");
    if (!hasCounts() && (hasFit || qlab.view() === "fit")) {
      lines.push("The fit and its counts: a link never holds the counts. Give them to the Fit view, and run the fit.");
    }
    const others = qlab.facts().views.filter((view) => !views.includes(view) && view !== "fit").map(titleOf);
    if (others.length) lines.push(`Views with no setting in the link: ${others.join(", ")}. Open one before exporting to include it.`);
    return lines;
  }

  async function sectionOf(result, heading) {
    const image = result.figure && element("img", { alt: result.title, src: await qlab.image(result.figure, "svg") });
    if (!image && !result.body.textContent.trim()) return "";
    return element("section", {}, element(heading, {}, result.title), image, result.body.cloneNode(true));
  }

  function inputsTable() {
    const cells = (tag, texts) => element("tr", {}, ...texts.map((text) => element(tag, {}, text)));
    const valueOf = (key) => {
      const [input, usual] = [document.getElementsByName(key)[0], qlab.preset().values.get(key)];
      return input?.ariaInvalid ? `${usual} (in place of an invalid entry)` : (input ? input.value : qlab.get(key) ?? usual) || "by formula";
    };
    /** Returns a line for each row of a matrix, and one for anything else. */
    const linesOf = (row) => {
      if (!row.dataset.entries) return [[row.dataset.parameter, valueOf(row.querySelector("input").name)]];
      const { key, axes } = qlab.data(row, "entries");
      const starts = axes.slice(0, -1).reduce((found, [, labels]) => found.flatMap((start) => labels.map((label) => `${start}${label},`)), [""]);
      return starts.map((start) => [start ? `${key}[${start}…]` : key, axes.at(-1)[1].map((label) => `${label}: ${valueOf(`${key}[${start}${label}]`)}`).join("; ")]);
    };
    const rows = [...document.querySelectorAll("[data-entries], [data-parameter]:not([data-entries] *)")].flatMap((row) => {
      const [meaning, unit] = [".meaning > .symbol + *", ".unit"].map((part) => row.querySelector(part).textContent);
      return linesOf(row).map(([name, value]) => cells("td", [name, meaning.slice(0, meaning.length - unit.length).trim(), unit, value]));
    });
    for (const [key, value] of qlab.interventions()) {
      rows.push(cells("td", [key, "Intervention (parameter, change, amount, start, end)", "", value.replace(/(-\d\dT\d\d:)|:/g, (_, hour) => hour ?? " ").replaceAll(",", ", ")]));
    }
    if (qlab.get("calendar.start")) rows.push(cells("td", ["calendar.start", "Date of t = 0", "", qlab.get("calendar.start")]));
    if (qlab.get("people.scale")) rows.push(cells("td", ["people.scale", "People for each unit of the inputs above", "", document.getElementsByName("people.scale")[0].ariaInvalid ? "1 (in place of an invalid entry)" : qlab.get("people.scale")]));
    return element("table", {}, element("thead", {}, cells("th", ["Name", "Meaning", "Unit", "Value"])), element("tbody", {}, ...rows));
  }

  async function write() {
    const views = viewsToReport();
    await bringUpToDate(views);
    const { name, version } = qlab.facts();
    const report = document.implementation.createHTMLDocument(`${name}: report`);
    report.documentElement.lang = "en";
    report.head.insertAdjacentHTML("afterbegin", '<meta charset="utf-8">');
    report.head.append(element("style", {}, STYLE));
    report.body.append(
      element("h1", {}, name),
      element("p", {}, `Made with Quarantine Lab ${version} on ${new Date().toISOString().slice(0, 10)}. `, element("a", { href: qlab.link() }, qlab.link())));
    // All is read from the page before the first image is awaited, so that it is of one moment.
    const [missing, inputs] = [leftOut(views), inputsTable()];
    const first = [...seen.get(SUMMARY).results, ...resultsOf(views[0]).filter(isInterventions)];
    const settingsOf = (view) => visitsTo(view).map((visit) => visit.shared).sort((a, b) => b.length - a.length)[0];
    const parts = [{ results: first }, ...views.map((view) => ({ view, shared: settingsOf(view), results: resultsOf(view) }))];
    const included = new Set(); // a lesson shows Explore's plots too
    for (const { view, shared, results } of parts.map((part) => ({ ...part, results: part.results.filter(holds) }))) {
      const sections = [];
      for (const result of results.filter(({ key }) => !included.has(key))) {
        included.add(result.key);
        sections.push(await sectionOf(result, view ? "h3" : "h2"));
      }
      if (view && sections.some(Boolean)) report.body.append(element("h2", {}, titleOf(view)), shared && element("p", {}, shared));
      report.body.append(...sections);
    }
    if (missing.length) report.body.append(element("h2", {}, "Left out"), element("ul", { id: "left-out" }, ...missing.map((line) => element("li", {}, line))));
    report.body.append(element("h2", {}, "Inputs"), inputs);
    if (qlab.page().dataset.page === "custom") report.body.append(element("h2", {}, "Model"), element("pre", {}, qlab.attachment("model").value));
    qlab.save(`${qlab.page().dataset.page}-report.html`, `<!DOCTYPE html>\n${report.documentElement.outerHTML}`);
  }

  qlab.actions.report = async () => {
    if (writing) return;
    writing = true;
    document.body.dataset.reporting = "true";
    try {
      await write();
    } finally {
      writing = false;
      delete document.body.dataset.reporting;
      qlab.notify("");
    }
  };

  qlab.on("leaving", remember);
})();
