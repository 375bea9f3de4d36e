// Keeps the visible panels up to date, with one request in flight in each lane.
(() => {
  const { element } = qlab;
  // Milliseconds without a change before slow panels are computed. Late replies mean a crowded
  // server, and a longer rest leaves it to everyone's sliders.
  const rest = () => Math.min(Math.max(5 * qlab.latency, 120), 1000);
  const busy = new Set();
  const remembered = new Map(); // panel -> its last answer, for the return to a tab
  let changedAt = 0;
  let waiting = null;

  const panels = () => [...(qlab.page()?.querySelectorAll("[data-panel]") ?? [])];
  const specOf = (panel) => qlab.data(panel, "spec");
  const isPaused = (panel) => qlab.get("plots.paused") === "1" && !!panel.answer && !panel.pressed;
  const viewIsShown = () => document.querySelector("[data-view]")?.dataset.view === qlab.view();

  /** Returns text that changes whenever a panel's inputs do. */
  qlab.inputsOf = (panel) => {
    const { reads, attachments } = specOf(panel);
    const { options, views } = qlab.facts();
    const matters = ([key, value]) => reads.includes(key) ||
      !(options.includes(key) || /^(lock|plots)\./.test(key) || (key === "view" && views.includes(value)));
    const stamps = attachments.map((name) => qlab.attachment(name)?.stamp);
    const model = document.querySelector("[data-workbench]").id;
    return JSON.stringify([model, Object.entries(qlab.query()).filter(matters).sort(), stamps]);
  };
  /** Whether a panel's answer is about to be replaced. */
  qlab.isDue = (panel) => !!qlab.facts() && specOf(panel).lane !== "long" && !isPaused(panel) && panel.inputs !== qlab.inputsOf(panel);
  qlab.requestFor = (panel, kind = "panels") => qlab.request(kind, [panel.dataset.panel], specOf(panel).attachments);

  /** Writes text as text, lowering the subscript of each symbol such as η_q. */
  function setText(node, text) {
    if ((node.written ?? "") === text) return;
    node.written = text;
    const pieces = node.matches(".caption") ? text.split(/(?<=(?<![\p{L}\d_])\p{L})_([\p{L}\d]{1,3})(?![\p{L}\d_])/u) : [text];
    node.replaceChildren(...pieces.map((piece, k) => (k % 2 ? element("sub", {}, piece) : piece)).filter(Boolean));
  }

  /** Shows an answer, or its error and nothing else. `inputs` are those that it was computed from. */
  qlab.show = (panel, answer, inputs) => {
    if (!panel.isConnected) return;
    const key = panel.dataset.panel;
    const part = (name) => panel.querySelector(`:scope > .${name}`);
    remembered.set(key, { answer, inputs });
    Object.assign(panel, { answer, inputs, pressed: false });
    panel.dataset.state = answer.error ? "failed" : answer.figure ? "plotted" : "answered";
    part("failure").role = answer.invalid ? "alert" : "status";
    setText(part("failure"), answer.error ?? "");
    setText(part("caption"), answer.summary ?? "");
    if (part("plot")) qlab.plot(panel, answer.figure);
    const blocks = JSON.stringify(answer.blocks ?? []);
    if (blocks !== (panel.blocks ?? "[]")) dash_clientside.set_props(`${key}-blocks`, { children: JSON.parse(blocks) });
    panel.blocks = blocks;
    const notes = answer.notes ?? [];
    if (part("notes").textContent !== notes.join("")) part("notes").replaceChildren(...notes.map((note) => element("li", {}, note)));
    qlab.emit("answer", panel);
    markStale();
  };

  function showProblems(problems) {
    const list = document.getElementById("problems");
    const messages = Object.values(problems);
    if (!list || list.textContent === messages.join("")) return;
    list.replaceChildren(...messages.map((message) => element("p", {}, message)));
    for (const input of document.querySelectorAll(".sidebar input")) {
      input.ariaInvalid = Object.hasOwn(problems, input.name) || null;
      if (input.ariaInvalid && input.closest("details")) input.closest("details").open = true;
    }
  }

  function markStale() {
    let pending = false;
    for (const panel of qlab.facts() ? panels() : []) {
      const long = specOf(panel).lane === "long";
      const stale = panel.inputs !== qlab.inputsOf(panel) && !(long && !panel.answer);
      const paused = isPaused(panel);
      const word = long ? "The inputs have changed since" : paused ? "Paused: out of date" : panel.answer ? "Out of date" : "Computing…";
      panel.classList.toggle("stale", stale);
      const status = panel.querySelector(":scope > header > .status");
      if (long) setText(status, stale ? word : "");
      else status.dataset.text = stale ? word : "";
      pending ||= stale ? !long && !paused : !!panel.answer?.unfinished;
    }
    document.body.dataset.busy = pending || busy.size > 0 || (!!qlab.facts() && !viewIsShown());
  }

  async function inLane(lane, work) {
    busy.add(lane);
    try {
      await work();
    } finally {
      busy.delete(lane);
    }
    update();
  }

  async function compute(due, hurried) {
    const inputs = due.map(qlab.inputsOf);
    const request = qlab.request("panels", due.map((panel) => panel.dataset.panel), due.flatMap((panel) => specOf(panel).attachments));
    const obsolete = () => !due[0].isConnected || !qlab.facts() || qlab.inputsOf(due[0]) !== inputs[0];
    const reply = await qlab.ask({ ...request, hurried }, { obsolete });
    if (!reply || !qlab.facts()) return;
    if (!hurried && specOf(due[0]).lane === "live" && due[0].inputs !== inputs[0]) return; // overtaken
    if (due[0].isConnected && due[0].dataset.panel === "summary") showProblems(reply.problems ?? {});
    due.forEach((panel, k) => qlab.show(panel, reply.panels?.[panel.dataset.panel] ?? { ...reply, invalid: true }, inputs[k]));
  }

  async function replace(id, request) {
    const host = document.getElementById(id);
    const reply = await qlab.ask(request);
    if (!reply.error && host.isConnected) {
      qlab.emit("leaving");
      dash_clientside.set_props(id, { children: reply.children });
      const shown = () => !host.isConnected || host.firstChild?.id === reply.children.props.id;
      for (let tries = 0; tries < 500 && !shown(); tries++) await qlab.pause(10);
    }
    return reply;
  }

  async function changeView() {
    const { error } = await replace("view-body", qlab.request("view"));
    if (!error) return qlab.emit("view");
    qlab.notify(error);
    qlab.set({ view: document.querySelector("[data-view]")?.dataset.view ?? null });
  }

  /** On /custom: shows the workbench of a model file's text. Resolves to an error message, or null. */
  qlab.useModel = async (text) => {
    const request = { ...qlab.request("workbench"), attachments: { model: text } };
    while (busy.has("model")) await qlab.pause(20);
    let error = null;
    await inLane("model", async () => {
      const previous = document.querySelector("[data-workbench]");
      if (previous && qlab.attachment("model")?.value === text) return;
      error = (await replace("workbench", request)).error ?? null;
      if (!error) qlab.attach("model", text);
    });
    return error;
  };

  function update() {
    if (!qlab.facts() || busy.has("model")) return markStale();
    if (!viewIsShown() && !busy.has("view")) inLane("view", changeView);
    const due = [];
    for (const panel of panels()) {
      if (panel.closest("[data-view]") && !viewIsShown()) continue;
      const inputs = qlab.inputsOf(panel);
      const earlier = !panel.answer && panel.dataset.panel !== "summary" && remembered.get(panel.dataset.panel);
      const sameModel = earlier && JSON.parse(earlier.inputs)[0] === JSON.parse(inputs)[0];
      if (sameModel && !earlier.answer.error && (earlier.inputs === inputs || specOf(panel).lane === "long")) {
        qlab.show(panel, earlier.answer, earlier.inputs);
      } else if (panel.inputs !== inputs && !isPaused(panel)) {
        due.push(panel);
      }
    }
    const [live, slow] = ["live", "slow"].map((lane) => due.filter((panel) => specOf(panel).lane === lane));
    slow.unshift(...panels().filter((panel) => panel.answer?.unfinished && panel.inputs === qlab.inputsOf(panel)));
    if (live.length && !busy.has("live")) inLane("live", () => compute(live, true));
    const wait = changedAt + rest() - performance.now();
    if (slow.length && !busy.has("slow")) {
      clearTimeout(waiting);
      if (wait > 0) waiting = setTimeout(update, wait);
      else inLane("slow", () => compute(slow.slice(0, 1), false));
    }
    markStale();
  }

  /** Resolves once every panel on the page is up to date. */
  qlab.settled = async () => {
    do await qlab.pause(50);
    while (document.body.dataset.busy === "true");
  };

  qlab.on("render", update);
  qlab.on("change", ({ loaded }) => {
    changedAt = loaded ? 0 : performance.now();
    update();
  });
})();
