// The editor on /custom, and "Edit this model" on the papers' pages.
(() => {
  const { element, keeping } = qlab;
  const part = (name) => document.getElementById(`editor-${name}`);
  const facts = () => qlab.data(document.getElementById("editor"), "editor");
  const starter = () => facts().starters[0][1];
  const isShown = () => qlab.page()?.dataset.page === "custom";
  const fetchText = async (key, attachments) => new TextDecoder().decode((await qlab.fetchFile(key, attachments)).content);
  const nameIn = (text) => /^name\s*=\s*["'](.*)["']/m.exec(text)?.[1].slice(0, 60) || "Untitled model";

  const field = qlab.codeField("The model file");
  const picker = element("input", { type: "file", accept: ".toml,.xml,.sbml,.txt", hidden: true });
  let applied = null; // the text whose results are on the page
  let fragment = "";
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
  }

  function showError(message) {
    if (!isShown()) return;
    part("error").textContent = message;
    if (message) part("fold").open = true;
    field.mark(+/^Line (\d+)/.exec(message)?.[1] || null);
  }

  function remember() {
    const text = field.area.value;
    const kept = keeping.saveDraft({ text, applied, fragment: fragment === unreadable ? null : fragment, open: part("fold").open });
    const status = waiting ? "Working…" : applied === null ? "" : text !== applied ? "Not applied yet: the results below are those of the earlier text."
      : keeping.isTooLarge(fragment) ? "Applied. The model is too large for a link, so share its file." : "Applied. The link carries this model.";
    const message = kept ? status : `${status} This browser keeps no draft, so download your text.`;
    if (part("status").textContent !== message) part("status").textContent = message;
  }

  /** Shows the results of `text`. Settings of the link stay, unless `fresh` or the text overrules them. */
  async function use(text, { fresh = false } = {}) {
    const before = qlab.facts() && qlab.preset().values;
    const error = await qlab.useModel(text);
    if (error) throw new Error(error);
    const packed = await keeping.pack(text);
    if (!isShown()) return;
    [applied, fragment] = [text, packed];
    const after = qlab.preset();
    const overruled = (key) => (key === "preset" ? qlab.get(key) !== after.name : before && before.get(key) !== after.values.get(key));
    const stale = Object.keys(qlab.query()).filter((key) => (fresh ? key !== "view" : before && overruled(key)));
    if (stale.length) qlab.set(Object.fromEntries(stale.map((key) => [key, null])));
    qlab.setFragment(fragment);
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

  function showChoices() {
    const earlier = keeping.earlier().map((text, k) => [`${k + 1}. ${nameIn(text)}`, text]);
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

  function showInfection({ compartments, flows }) {
    if (!isShown()) return;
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
      element("p", { id: "new-infections", className: flows.length ? "hint" : "notes" }, counted));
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

  function open(file) {
    run(async () => {
      if (file.size > facts().largestFile) throw new Error(`${file.name} is too large: the limit is ${facts().largestFile / 1e6} MB.`);
      const upload = btoa(Array.from(new Uint8Array(await file.arrayBuffer()), (byte) => String.fromCharCode(byte)).join(""));
      // Every request names a model that can be read, and the text on the page may not be one.
      const text = await fetchText("opened", { model: starter(), upload }).catch((error) => {
        throw new Error(`${file.name}: ${error.message}`);
      });
      await replaceText(text.replace(/\r\n?/g, "\n"));
    });
  }

  /** Shows the link's model, or else this browser's draft, or else the first starter. */
  async function load(given) {
    const draft = keeping.draft();
    const isOurs = draft && (!given || given === draft.fragment);
    [applied, fragment] = [null, given];
    field.setText(draft?.text ?? starter());
    part("fold").open = keeping.wantsEditor() || (isOurs ? draft.open : !given);
    keeping.wantEditor(false);
    showChoices();
    showError("");
    if (isOurs || !given) return use(draft?.applied ?? field.area.value);
    unreadable = given;
    const text = await keeping.unpack(given, facts().longest);
    unreadable = null;
    if (text !== draft?.text) setAside(draft?.text);
    field.setText(text);
    await use(text);
  }

  const reload = () => run(() => load(location.hash.slice(1)));
  qlab.on("render", () => {
    if (!isShown() || !part("text")) return;
    if (part("text").firstChild !== field.root) {
      part("text").replaceChildren(field.root);
      part("fold").ontoggle = () => waiting || remember();
      reload();
    } else if (!waiting && (location.hash.slice(1) !== fragment || (applied !== null && !qlab.facts()))) {
      reload(); // another link has been followed within the page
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

  qlab.actions.apply = () => run(apply);
  qlab.actions.upload = () => {
    picker.value = ""; // so that a file can be chosen again once edited
    picker.click();
  };
  qlab.actions.downloadText = () => {
    const words = nameIn(field.area.value).toLowerCase().match(/[a-z0-9]+/g) ?? ["model"];
    qlab.save(`${words.slice(0, 6).join("-")}.toml`, field.area.value);
  };

  qlab.actions.edit = async () => {
    const packed = await keeping.pack(await fetchText("toml"));
    keeping.wantEditor(true);
    qlab.writeLink();
    location.assign(`${qlab.prefix}custom#${packed}`);
  };

  const share = qlab.actions.share;
  const fileButton = () => element("button", { type: "button", onclick: () => qlab.actions.download("toml").catch((error) => qlab.notify(error.message)) }, "Download the model's file");
  qlab.on("share", (dialog) => isShown() && !dialog.querySelector(".qr img") && dialog.querySelector(".qr").append(element("p", {}, fileButton())));
  qlab.actions.share = () => {
    if (!isShown() || !keeping.isTooLarge(fragment)) return share();
    qlab.shareDialog(
      element("h2", {}, "This model is too large for a link"),
      element("p", {}, `A link holds ${keeping.LONGEST_FRAGMENT.toLocaleString("en")} characters of compressed model. Send the file instead: it has the current values, and opens with Upload on this page.`),
      element("form", { method: "dialog", className: "row" }, fileButton(), element("button", {}, "Close")));
  };
})();
