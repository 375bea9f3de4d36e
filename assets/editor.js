// The editor on /custom, and "Edit this model" on the papers' pages.
(() => {
  const { element, keeping, fragments } = qlab;
  const part = (name) => document.getElementById(`editor-${name}`);
  const facts = () => qlab.data(document.getElementById("editor"), "editor");
  const starter = () => facts().starters[0][1];
  const isShown = () => qlab.page()?.dataset.page === "custom";
  const fetchText = async (key, attachments) => new TextDecoder().decode((await qlab.fetchFile(key, attachments)).content);
  const nameIn = (text) => /^name\s*=\s*["'](.*)["']/m.exec(text)?.[1].slice(0, 60) || "Untitled model";

  const field = qlab.codeField("The model file");
  const picker = element("input", { type: "file", accept: ".toml,.xml,.sbml,.txt", hidden: true });
  const waitMenu = element("select", { ariaLabel: "The flow that ends the wait" });
  const stageCount = element("input", { type: "text", inputMode: "numeric", value: "4", ariaLabel: "Number of stages" });
  const waitForm = element("form", { title: "A wait in stages keeps its mean, and varies less than an exponential one." },
    "Wait for", waitMenu, "in", stageCount, "stages", element("button", { ariaLabel: "Set the stages" }, "Set"));
  let applied = null; // the text whose results are on the page
  let fragment = "";
  let id = null; // of the draft, which the addresses in this tab's history refer to
  let unreadable = null; // a fragment that gave no text, and so has no draft
  let tasks = Promise.resolve();
  let waiting = 0;

  /** Does one thing at a time, and shows its error beside the text. */
  function run(task) {
    document.body.dataset.editing = ++waiting > 0;
    tasks = tasks
      .then(() => isShown() && task())
      .catch((error) => showError(error.message))
      .finally(() => {
        document.body.dataset.editing = --waiting > 0;
        if (isShown()) remember();
      });
    return tasks;
  }

  function showError(message) {
    if (!isShown()) return;
    part("error").textContent = message;
    if (message) part("fold").open = true;
    field.mark(+/^Line (\d+)/.exec(message)?.[1] || null);
  }

  function remember() {
    const text = field.area.value;
    const kept = keeping.saveDraft({ id, text, applied, fragment: fragment === unreadable ? null : fragment, open: part("fold").open });
    const status = waiting ? "Working…" : applied === null ? "" : text !== applied ? "Not applied yet: the results below are those of the earlier text."
      : fragments.isTooLarge(fragment) ? "Applied. The model is too large for a link, so share its file." : "Applied. The link carries this model.";
    const message = kept ? status : `${status} This browser keeps no draft, so download your text.`;
    if (part("status").textContent !== message) part("status").textContent = message;
  }

  /** Shows the results of `text`. Settings of the link stay, unless `fresh` or the text overrules them. */
  async function use(text, { fresh = false, dropped = [] } = {}) {
    const before = qlab.facts() && qlab.preset().values;
    const error = await qlab.useModel(text);
    if (error) throw new Error(error);
    const packed = await fragments.pack("model", text);
    if (!isShown()) return;
    [applied, fragment] = [text, packed];
    const after = qlab.preset();
    const overruled = (key) => (key === "preset" ? qlab.get(key) !== after.name : before && before.get(key) !== after.values.get(key));
    const stale = Object.keys(qlab.query()).filter((key) => (fresh ? key !== "view" : dropped.includes(key) || (before && overruled(key))));
    if (stale.length) qlab.set(Object.fromEntries(stale.map((key) => [key, null])));
    fragments.setPart("model", fragment);
    showInfection(JSON.parse(await fetchText("infection")));
  }

  function apply(options) {
    showError("");
    part("status").textContent = "Working…";
    return use(field.area.value, options);
  }

  function setAside(text) {
    if (text?.trim() && !facts().starters.some(([, each]) => each === text)) keeping.setAside(text);
    showChoices();
  }

  function replaceText(text) {
    if (text !== field.area.value) setAside(field.area.value);
    field.setText(text);
    field.area.scrollTo(0, 0);
    return apply({ fresh: true });
  }

  /** Tells a text from the others of its name: by its time, and by its rarest line. */
  function titleOf({ text, time }, k, all) {
    const namesakes = [...all.map((each) => each.text), ...facts().starters.map(([, each]) => each)]
      .filter((other) => other !== text && nameIn(other) === nameIn(text)).map((other) => new Set(other.split("\n")));
    const shared = (line) => namesakes.filter((lines) => lines.has(line)).length;
    const rarest = text.split("\n").filter((line) => line.trim() && shared(line) < namesakes.length).sort((a, b) => shared(a) - shared(b))[0]?.trim();
    const when = time && new Date(time).toLocaleString([], { day: "numeric", month: "short", hour: "numeric", minute: "2-digit" });
    return [`${k + 1}. ${nameIn(text)}`, when, rarest?.replace(/^(.{48}).+/, "$1…")].filter(Boolean).join(" · ");
  }

  function showChoices() {
    const earlier = keeping.earlier().map((each, k, all) => [titleOf(each, k, all), each.text]);
    const groups = [["Starters", facts().starters], ["Your earlier texts", earlier]].filter(([, texts]) => texts.length);
    const menu = element("select", { ariaLabel: "Start from" }, element("option", {}, "Start from…"),
      ...groups.map(([label, texts]) => element("optgroup", { label }, ...texts.map(([title, file]) => element("option", { file }, title)))));
    const load = element("button", { type: "button", disabled: true }, "Load");
    menu.onchange = () => (load.disabled = !menu.selectedIndex);
    load.onclick = () => {
      const { file } = menu.selectedOptions[0];
      field.area.focus({ preventScroll: true });
      run(() => replaceText(file));
    };
    part("choices").replaceChildren(menu, load, picker);
  }

  /** Offers to write the line that gives a wait stages. The fields keep what was chosen. */
  function showWaits(waits) {
    const chosen = waitMenu.value;
    waitMenu.replaceChildren(...waits.map(([value, words]) => element("option", { value, selected: value === chosen }, words)));
    if (!part("stages").firstChild) part("stages").append(waitForm);
    waitMenu.onchange = () => {
      const count = waits[waitMenu.selectedIndex]?.[2];
      if (count > 1) stageCount.value = count;
    };
    waitMenu.onchange();
    waitForm.hidden = !waits.length;
  }

  function showInfection({ compartments, flows, waits, unused }) {
    if (!isShown()) return;
    showWaits(waits);
    const focused = part("infection").querySelector(":focus")?.value;
    const ticks = compartments.map(([name, checked]) => {
      const tick = element("input", { type: "checkbox", checked, value: name });
      tick.onchange = () => mark(name, tick.checked);
      return element("label", {}, tick, name);
    });
    const counted = !compartments.some(([, infected]) => infected) ? "Tick the compartments that carry the infection, to get R and all that depends on it."
      : flows.length ? `Counted as new infections: ${flows.join(", ")}.`
      : 'No flow leads from an uninfected compartment to an infected one. Name the new infections at the top of the text: new_infections = ["…"]';
    part("infection").replaceChildren(
      element("div", { className: "row", role: "group", ariaLabel: "Infected compartments" }, element("b", {}, "Infected:"), ...ticks),
      element("p", { id: "new-infections", className: flows.length ? "hint" : "notes" }, counted),
      element("p", { id: "unused", className: "notes" }, unused.join(" ")));
    ticks.find((label) => label.control.value === focused)?.control.focus();
  }

  function mark(compartment, infected) {
    run(async () => {
      try {
        const model = field.area.value;
        const marked = await fetchText("marked", { model, compartment, infected: String(infected) });
        if (field.area.value !== model) throw new Error("The text changed meanwhile. Tick the box again.");
        field.setText(marked);
        await apply();
      } catch (error) {
        showInfection(JSON.parse(await fetchText("infection")));
        throw error;
      }
    });
  }

  /** Has the server rewrite the text, and applies that. */
  function rewrite({ download, ...given }) {
    run(async () => {
      const model = field.area.value;
      const { text, overruled } = JSON.parse(await fetchText(download, { ...given, model }));
      if (field.area.value !== model) throw new Error("The text changed meanwhile. Try that again.");
      field.setText(text);
      field.reveal(text.split("\n").findIndex((line, k) => line.trim() && line !== model.split("\n", k + 1)[k]) + 1);
      await apply({ dropped: overruled });
    });
  }

  function open(file) {
    run(async () => {
      if (file.size > facts().largestFile) throw new Error(`${file.name} is too large: the limit is ${facts().largestFile / 1e6} MB.`);
      const upload = fragments.toBase64(new Uint8Array(await file.arrayBuffer()));
      // Every request names a model that can be read, and the text on the page may not be one.
      const text = await fetchText("opened", { model: starter(), upload }).catch((error) => {
        throw new Error(`${file.name}: ${error.message}`);
      });
      await replaceText(text.replace(/\r\n?/g, "\n"));
    });
  }

  /** Shows the draft that Back has returned to, or else the link's model, or the last draft, or the first starter. */
  async function load(given) {
    const [last, here] = [keeping.draft(), keeping.draftHere()];
    const returned = here?.applied ? here : null;
    const draft = returned ?? last;
    const isOurs = draft && (returned || !given || given === draft.fragment);
    [applied, fragment, id] = [null, given, (isOurs && draft.id) || String(Math.random()).slice(2)];
    keeping.claimAddress(id);
    if (returned && last.id !== id) setAside(last.text);
    field.setText(draft?.text ?? starter());
    part("fold").open = keeping.wantsEditor() || (isOurs ? draft.open : !given && !matchMedia("(max-width: 720px)").matches);
    keeping.wantEditor(false);
    showChoices();
    showError("");
    if (isOurs || !given) return use(draft?.applied ?? field.area.value);
    unreadable = given;
    const text = await fragments.unpack(given, facts().longest);
    unreadable = null;
    if (text !== draft?.text) setAside(draft?.text);
    field.setText(text);
    await use(text);
  }

  const inAddress = () => fragments.partOf("model");
  const reload = () => run(() => load(inAddress()));
  qlab.on("render", () => {
    if (!isShown() || !part("text")) return;
    if (part("text").firstChild !== field.root) {
      part("text").replaceChildren(field.root);
      part("fold").ontoggle = () => waiting || remember();
      reload();
    } else if (!waiting && (inAddress() !== fragment || (applied !== null && !qlab.facts()))) {
      reload(); // Back, or another link followed within the page
    } else if (!waiting && id) {
      keeping.claimAddress(id);
    }
  });

  field.area.addEventListener("input", remember);
  field.area.addEventListener("keydown", (event) => event.key === "Enter" && (event.ctrlKey || event.metaKey) && run(apply));
  field.area.ondrop = (event) => {
    if (!event.dataTransfer.files.length) return;
    event.preventDefault();
    open(event.dataTransfer.files[0]);
  };
  picker.onchange = () => picker.files[0] && open(picker.files[0]);

  waitForm.onsubmit = (event) => {
    event.preventDefault();
    rewrite({ download: "staged", flow: waitMenu.value, count: stageCount.value });
  };

  qlab.actions.rewrite = (value) => rewrite(JSON.parse(value));
  qlab.actions.apply = () => run(apply);
  /** For Undo. Edits that have not been applied stay in the field. */
  qlab.actions.restoreModel = (text) => run(() => {
    showError("");
    if (field.area.value === applied) {
      setAside(applied);
      field.setText(text);
    }
    return use(text);
  });
  qlab.actions.upload = () => {
    picker.value = ""; // so that a file can be chosen again once edited
    picker.click();
  };
  qlab.actions.downloadText = () => {
    const words = nameIn(field.area.value).toLowerCase().match(/[a-z0-9]+/g) ?? ["model"];
    qlab.save(`${words.slice(0, 6).join("-")}.toml`, field.area.value);
  };

  qlab.actions.edit = async () => {
    const packed = await fragments.pack("model", await fetchText("toml"));
    keeping.wantEditor(true);
    qlab.writeLink();
    location.assign(`${qlab.prefix}custom#${packed}`);
  };

  const share = qlab.actions.share;
  const fileButton = () => element("button", { type: "button", onclick: () => qlab.actions.download("toml").catch((error) => qlab.notify(error.message)) }, "Download the model's file");
  qlab.on("share", (dialog) => isShown() && !dialog.querySelector(".qr img") && dialog.querySelector(".qr").append(element("p", {}, fileButton())));
  qlab.on("share", (dialog) => isShown() && field.area.value !== applied && dialog.firstChild.after(
    element("p", { id: "unapplied", className: "notes" }, "Your latest edits to the model are not in this link. Press Apply first to share them.")));
  qlab.actions.share = () => {
    if (!isShown() || !fragments.isTooLarge(fragment)) return share();
    qlab.shareDialog(
      element("h2", {}, "This model is too large for a link"),
      element("p", {}, `A link holds ${fragments.LONGEST.toLocaleString("en")} characters of compressed model. Send the file instead: it has the current values, and opens with Upload on this page.`),
      element("form", { method: "dialog", className: "row" }, fileButton(), element("button", {}, "Close")));
  };
})();
