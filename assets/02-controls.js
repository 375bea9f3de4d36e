// Native fields for the placeholders of components/controls.py, and all the buttons.
(() => {
  const { element } = qlab;
  const fields = new Map(); // kept across redraws, so that focus and half-typed text survive
  let focused = null;
  let held = null; // while a button is pressed: what to do on its release

  const fallback = (spec) => qlab.preset().values.get(spec.key) ?? spec.default;
  const written = (spec) => qlab.get(spec.key) ?? qlab.preset().values.get(spec.key);

  function valueOf(spec) {
    const text = written(spec);
    if (spec.part == null) return text ?? spec.default;
    return text?.split(":")[spec.part] ?? spec.default;
  }

  function commit(spec, typed) {
    if (spec.part == null) {
      return qlab.set({ [spec.key]: typed === "" || typed === fallback(spec) ? null : typed });
    }
    const parts = (written(spec) ?? "").split(":");
    if (written(spec) === undefined) {
      for (const field of fields.values()) {
        if (field.spec.key === spec.key && field.root.isConnected) parts[field.spec.part] = field.spec.default;
      }
    }
    parts[spec.part] = typed.replaceAll(":", " ");
    qlab.set({ [spec.key]: Array.from(parts, (part) => part ?? "").join(":") });
  }

  // 0,5 goes into the link as 0.5. A comma that might group thousands is left for the server to query.
  const tidy = (text) => (/^[+-]?[1-9]\d{0,2},\d{3}$/.test(text) ? text : text.replace(/^([+-]?\d*),(\d+(e[+-]?\d+)?)$/i, "$1.$2"));

  async function attachFile(spec, blob, name) {
    if (blob.size > spec.most) {
      const megabytes = (bytes) => `${+(bytes / 2 ** 20).toFixed(1)} MB`;
      return qlab.notify(`${name || "That text"} is too large: ${megabytes(blob.size)}, and the limit is ${megabytes(spec.most)}.`);
    }
    const reader = new FileReader();
    reader.onload = () => qlab.attach(spec.key, blob.size ? reader.result.split("base64,").pop() : null, name);
    reader.onerror = () => qlab.notify(`${name} could not be read.`);
    if (name && !blob.size) qlab.notify(`${name} is empty.`);
    else reader.readAsDataURL(blob);
  }

  const makers = {
    box(spec, field) {
      const input = element("input", { type: "text", autocomplete: "off", spellcheck: false, placeholder: spec.placeholder });
      if (spec.numeric) input.inputMode = "decimal";
      const send = () => {
        field.typing = false;
        commit(field.spec, spec.numeric ? tidy(input.value.trim()) : input.value.trim());
      };
      // An answer that came during a press could move the button from under the pointer.
      const leave = () => (held ? held.push(() => field.typing && send()) : send());
      input.oninput = () => (field.typing = true);
      input.onchange = () => input.isConnected && field.typing && leave();
      input.onblur = () => queueMicrotask(() => field.typing && document.activeElement !== input && leave());
      // Not `onkeydown`, where a result of false would cancel the key.
      input.addEventListener("keydown", (event) => event.key === "Enter" && send());
      field.show = (value) => field.typing || input.value === value || (input.value = value);
      return input;
    },
    menu(spec, field) {
      const input = element("select", {}, ...spec.choices.map(([value, label]) => element("option", { value }, label)));
      input.onchange = () => commit(field.spec, input.value);
      field.show = (value) => input.value === value || (input.value = value);
      return input;
    },
    tick(spec, field) {
      const input = element("input", { type: "checkbox" });
      input.onchange = () => commit(field.spec, input.checked ? "1" : "0");
      field.show = (value) => (input.checked = value === "1");
      return input;
    },
    upload(spec) {
      const input = element("input", { type: "file", accept: spec.accept });
      input.onclick = () => (input.value = ""); // so that a file can be chosen again once edited
      input.onchange = () => input.files[0] && attachFile(spec, input.files[0], input.files[0].name);
      return input;
    },
    paste(spec) {
      const input = element("textarea", { rows: 4, spellcheck: false });
      let waiting = null;
      const send = () => {
        clearTimeout(waiting);
        waiting = null;
        attachFile(spec, new Blob([input.value]), "");
      };
      input.oninput = () => {
        clearTimeout(waiting);
        waiting = setTimeout(send, 400);
      };
      input.onblur = () => void (waiting && send());
      return input;
    },
  };

  function fill(host) {
    const spec = qlab.data(host, "control");
    const place = host.closest("[data-panel]")?.id;
    const id = JSON.stringify([place, spec.kind, spec.key, spec.part, spec.label, spec.choices, spec.placeholder]);
    if (!fields.has(id)) {
      const field = {};
      field.input = makers[spec.kind](spec, field);
      field.input.name = spec.part == null ? spec.key : `${spec.key}:${spec.part}`;
      field.root = element("label", {}, element("span", { className: spec.bare ? "unseen" : "" }, spec.label), field.input);
      fields.set(id, field);
    }
    const field = fields.get(id);
    field.spec = spec;
    host.filledFor = host.dataset.control;
    if (host.firstChild !== field.root) host.replaceChildren(field.root);
  }

  function show() {
    for (const [id, field] of fields) {
      if (field.root.isConnected) field.show?.(valueOf(field.spec));
      else if (fields.size > 400) fields.delete(id);
    }
    const chosen = { preset: qlab.preset().name, view: qlab.view() };
    for (const button of document.querySelectorAll("[data-choice]")) {
      const key = button.dataset.choice;
      button.ariaPressed = (chosen[key] ?? qlab.get(key)) === qlab.data(button, "set")[key];
    }
    const description = document.getElementById("preset-description");
    if (description && description.textContent !== qlab.preset().description) description.textContent = qlab.preset().description;
  }

  /** After a redraw has replaced the focused control, focuses its successor. */
  function restoreFocus() {
    if (!focused || document.activeElement !== document.body) return;
    const { target, panel } = focused;
    if (target.isConnected) return focused.moved && target.focus({ preventScroll: true });
    if (!panel?.isConnected) return;
    const alike = [...panel.querySelectorAll("button, input, select")].find((each) =>
      target.name ? each.name === target.name : each.textContent === target.textContent);
    panel.tabIndex = -1;
    (alike ?? panel).focus({ preventScroll: true });
  }

  document.addEventListener("focusin", ({ target }) => (focused = { target, panel: target.closest("[data-panel]") }));
  document.addEventListener("pointerdown", ({ target }) => {
    focused = null;
    if (target.closest("button, a, summary, .control.tick")) held ??= [];
  });
  for (const name of ["pointerup", "pointercancel", "contextmenu"]) {
    document.addEventListener(name, () => {
      held?.forEach((send) => send());
      held = null;
    }, true);
  }
  qlab.on("change", show);
  qlab.on("render", () => {
    if (focused) focused.moved = !focused.target.isConnected;
    // React may reuse a placeholder for something else, and knows nothing of the field inside it.
    for (const { root } of fields.values()) {
      if (!root.parentNode || root.parentNode.dataset.control) continue;
      root.parentNode.filledFor = null;
      root.remove();
    }
    for (const host of document.querySelectorAll("[data-control]")) {
      if (host.filledFor !== host.dataset.control) fill(host);
    }
    show();
    restoreFocus();
  });

  const listed = (blocks) => [blocks ?? []].flat();
  const textIn = (blocks) => listed(blocks).map((block) => (block?.props ? textIn(block.props.children) : block)).join("");
  const buttonsIn = (blocks) => listed(blocks).flatMap((block) => (block?.props?.["data-set"] ? [block.props] : buttonsIn(block?.props?.children)));

  /** The server writes a button's changes, so one that is about to be rewritten is waited for. */
  async function press(button) {
    const panel = button.closest("[data-panel]");
    const name = button.ariaLabel ?? button.textContent;
    let { set, fresh } = button.dataset;
    if (panel && qlab.isDue(panel)) {
      do await qlab.pause(20);
      while (panel.isConnected && qlab.isDue(panel));
      if (!panel.isConnected) return;
    }
    // React may not have drawn the newest answer yet.
    const alike = buttonsIn(panel?.answer?.blocks).filter((each) => (each["aria-label"] ?? textIn(each.children)) === name);
    if (alike.length === 1) ({ "data-set": set, "data-fresh": fresh } = alike[0]);
    const changes = JSON.parse(set);
    // During a pause the button's own card still answers it.
    if (panel && qlab.get("plots.paused") === "1") panel.pressed = true;
    (fresh || "view" in changes ? qlab.step : qlab.set)(changes, { fresh: !!fresh });
  }

  document.addEventListener("click", ({ target }) => {
    const button = target.closest("[data-set], [data-action]");
    for (const open of document.querySelectorAll(".dropdown[open]")) {
      if (button || !open.contains(target)) open.open = false;
    }
    if (button?.dataset.set) press(button);
    else if (button) Promise.resolve(qlab.actions[button.dataset.action]?.(button.dataset.value, button)).catch((error) => qlab.notify(error.message));
  });
  document.addEventListener("keydown", ({ key }) => {
    const open = key === "Escape" && document.querySelector(".dropdown[open]");
    if (!open) return;
    open.open = false;
    open.firstChild.focus();
  });
  for (const name of ["dragover", "drop"]) {
    document.addEventListener(name, (event) => {
      const host = event.target.closest?.(".control.upload");
      if (!host) return;
      event.preventDefault();
      const file = name === "drop" && event.dataTransfer.files[0];
      if (file) attachFile(qlab.data(host, "control"), file, file.name);
    });
  }

  qlab.actions.reset = () => qlab.step({ preset: qlab.get("preset") ? qlab.preset().name || null : null }, { fresh: true });
  qlab.actions.detach = (name) => qlab.attach(name, null);
})();
