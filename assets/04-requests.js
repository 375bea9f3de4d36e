// Asks the server, and rides out a lost connection.
(() => {
  const PATIENCE = 30_000;
  const RETRY_DELAYS = [200, 500, 1000, 2000, 3000];
  const LOST = "The connection to the server is lost, so the results may be out of date. Trying again…";
  let clearing = null;

  qlab.prefix = JSON.parse(document.getElementById("_dash-config").textContent).requests_pathname_prefix;

  /** Announces something at the top of the window, for a while or until the next message. */
  qlab.notify = (message, { lasting = false } = {}) => {
    const notice = document.getElementById("notice");
    clearTimeout(clearing);
    if (notice && notice.textContent !== message) notice.textContent = message;
    if (message && !lasting) clearing = setTimeout(() => qlab.notify(""), 10_000);
  };

  /** Returns a request that carries the present state. */
  qlab.request = (kind, names = [], attached = []) => {
    const page = qlab.page()?.dataset.page;
    const attachments = {};
    for (const name of page === "custom" ? ["model", ...attached] : attached) {
      const { value, fileName } = qlab.attachment(name) ?? {};
      if (value) Object.assign(attachments, { [name]: value, [`${name}.name`]: fileName });
    }
    return { kind, page, names, attachments, query: qlab.query() };
  };

  /** Milliseconds that the last reply to a move took, by a clock that drawing cannot hold up. */
  qlab.latency = 0;
  new PerformanceObserver((entries) => {
    for (const { name, requestStart, responseStart } of entries.getEntries()) {
      if (name.endsWith("?live")) qlab.latency = responseStart - requestStart;
    }
  }).observe({ type: "resource" });

  async function post(request) {
    const response = await fetch(`${qlab.prefix}_answer${request.hurried ? "?live" : ""}`, {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      signal: AbortSignal.timeout(PATIENCE),
      body: JSON.stringify(request),
    });
    if (response.ok) return response.json();
    if (response.status === 429 || response.status > 501) throw new Error("The server is away.");
    if (response.status === 413) return { error: "That is too large for the server to take." };
    return { error: `The server could not answer (error ${response.status}). Change a value, or reload the page.` };
  }

  /** Returns the reply, which may be {error}. It waits for as long as the server is away. */
  qlab.ask = async (request, { obsolete = () => false } = {}) => {
    for (let attempt = 0; ; attempt++) {
      try {
        const reply = await post(request);
        if (document.getElementById("notice")?.textContent === LOST) qlab.notify("");
        return reply;
      } catch (error) {
        if (error.name === "TimeoutError" && attempt) return { error: "The server took too long. Change a value to try again." };
        if (attempt) qlab.notify(LOST, { lasting: true });
        await qlab.pause(RETRY_DELAYS[attempt] ?? RETRY_DELAYS.at(-1));
        if (attempt && obsolete()) return null;
      }
    }
  };
})();
