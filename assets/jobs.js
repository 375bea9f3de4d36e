// Runs long panels as jobs. A job is one streamed request, and closing it cancels the job.
(() => {
  const { element } = qlab;
  const SILENCE = 15_000; // the server writes a line several times a second
  const ATTEMPTS = 3; // when the connection breaks
  const jobs = new Map(); // panel's key -> its job, which goes on while another tab is shown
  const opened = new Set(); // the eager panels that have started by themselves, by workbench
  let readied = 0;

  const workbench = () => qlab.page()?.querySelector("[data-workbench]");
  const panelOf = (key) => qlab.page()?.querySelector(`[data-panel="${CSS.escape(key)}"]`);

  async function* linesOf(response) {
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    let rest = "";
    for (let piece; !(piece = await reader.read()).done; ) {
      const lines = (rest + piece.value).split("\n");
      rest = lines.pop();
      yield* lines.map((line) => JSON.parse(line));
    }
  }

  /** Returns the reply, or null if no place is free. Throws if the connection breaks. */
  async function attempt(job) {
    const connection = (job.connection = new AbortController());
    let watchdog;
    const expect = (within) => {
      clearTimeout(watchdog);
      watchdog = setTimeout(() => connection.abort(), within);
    };
    try {
      expect(SILENCE + job.body.length / 50); // an upload may be slow
      const response = await fetch(`${qlab.prefix}_jobs`, {
        method: "POST", headers: { "Content-Type": "application/json" }, body: job.body, signal: connection.signal,
      });
      if (response.status === 413) return { error: "That is too large for the server to take." };
      if (!response.ok) throw new Error("The server is away.");
      for await (const line of linesOf(response)) {
        if (!("progress" in line)) return line.reply ?? null;
        expect(4 * SILENCE); // the last line may be long
        update(job, "Working…", line.progress);
      }
      throw new Error("The answer broke off.");
    } finally {
      clearTimeout(watchdog);
    }
  }

  async function replyTo(job) {
    for (let failures = 0; jobs.get(job.key) === job; await qlab.pause(500 + 1000 * Math.random())) {
      try {
        const reply = await attempt(job);
        if (reply) return reply;
        update(job, "Waiting for other people's jobs to finish…");
      } catch {
        if (++failures === ATTEMPTS) return { error: "The connection to the server was lost during the job. Try it again." };
        update(job, "The connection was lost. Starting again…");
      }
    }
    return null;
  }

  function update(job, text, share = null) {
    if (job.text.textContent !== text) job.text.textContent = text;
    if (share) job.bar.value = share;
    else job.bar.removeAttribute("value");
  }

  function end(job, ...words) {
    const panel = panelOf(job.key);
    if (job.cancel === document.activeElement) panel?.querySelector(".run button").focus();
    jobs.delete(job.key);
    job.connection?.abort();
    panel?.querySelector(".job").replaceChildren(...words.map((word) => element("span", { role: "status" }, word)));
  }

  /** Puts each job's progress, or its result, into its panel if that is on the page. */
  function attend() {
    for (const job of jobs.values()) {
      const panel = panelOf(job.key);
      if (job.workbench !== workbench()?.id) {
        end(job);
      } else if (panel && job.reply) {
        end(job);
        qlab.show(panel, job.reply.panels?.[job.key] ?? job.reply, job.inputs);
      } else if (panel && !panel.contains(job.bar)) {
        panel.querySelector(".job").replaceChildren(job.bar, job.cancel, job.text);
      }
    }
    document.body.dataset.jobs = [...jobs.values()].filter((job) => !job.reply).length;
  }

  /** Starts a panel's job, after any changes to the link that its button holds. */
  qlab.actions.run = async (changes, button) => {
    const panel = button.closest("[data-panel]");
    if (changes) qlab.set(JSON.parse(changes));
    const key = panel.dataset.panel;
    if (jobs.get(key)?.inputs === qlab.inputsOf(panel)) return;
    if (jobs.has(key)) end(jobs.get(key));
    const job = {
      key,
      workbench: workbench().id,
      inputs: qlab.inputsOf(panel),
      body: JSON.stringify(qlab.requestFor(panel)),
      bar: element("progress", { ariaLabel: "Progress" }),
      text: element("span", { role: "status" }, "Working…"),
      cancel: element("button", { type: "button", onclick: () => (end(job, "Cancelled."), attend()) }, "Cancel"),
    };
    jobs.set(key, job);
    attend();
    job.reply = await replyTo(job);
    attend();
  };

  function startEagerly() {
    if (document.body.dataset.reporting) return; // which only passes through each question
    if (qlab.isChangingModel()) return; // its first answer comes here again
    for (const run of qlab.page()?.querySelectorAll("[data-view] .run > button") ?? []) {
      const panel = run.closest("[data-panel]");
      const name = `${workbench().id} ${panel.dataset.panel}`;
      if (!qlab.data(panel, "spec").eager || opened.has(name)) continue;
      opened.add(name);
      qlab.actions.run("", run);
    }
  }

  qlab.on("answer", startEagerly);
  qlab.on("render", () => {
    attend();
    startEagerly();
    if (Date.now() < readied + 300_000 || !qlab.page()?.querySelector(".job")) return;
    readied = Date.now();
    fetch(`${qlab.prefix}_jobs/ready`, { method: "POST" }).catch(() => {});
  });
})();
