// Downloads.
(() => {
  const { element } = qlab;
  const SIZE = { width: 900, height: 540 };
  const nameFor = (panel, suffix) => `${qlab.page().dataset.page}-${panel.dataset.panel}${suffix}`;
  const bytes = (base64) => Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));

  qlab.save = (name, content) => {
    const href = URL.createObjectURL(new Blob([content], { type: "application/octet-stream" }));
    element("a", { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  };

  /** Returns {name, content} of one of the server's downloads, or throws its error. */
  qlab.fetchFile = async (key, attachments = {}) => {
    const request = qlab.request("download", [key]);
    Object.assign(request.attachments, attachments);
    const reply = await qlab.ask(request);
    if (reply.error) throw new Error(reply.error);
    return { name: reply.name, content: bytes(reply.content) };
  };

  /** Returns a figure as a data URL, in black on white. */
  qlab.image = async (figure, format) => {
    // Dash fetches Plotly when the first graph appears, which may have been a moment ago.
    for (let tries = 0; !window.Plotly; tries++) {
      if (tries > 1200) throw new Error("The plotting library has not loaded. Reload the page.");
      await qlab.pause(50);
    }
    return Plotly.toImage(qlab.themed(figure, { print: true }), { format, ...SIZE, scale: format === "png" ? 2 : 1 });
  };

  qlab.actions.download = async (key) => {
    const { name, content } = await qlab.fetchFile(key);
    qlab.save(name, content);
  };

  qlab.actions.csv = async (number, button) => {
    const panel = button.closest("[data-panel]");
    // The file holds what is on the screen, even if the inputs have moved on during a pause.
    const request = { ...qlab.requestFor(panel, "csv"), query: { ...Object.fromEntries(JSON.parse(panel.inputs)[1]), view: qlab.view() } };
    const reply = panel.answer.csv ? panel.answer : await qlab.ask(request);
    if (reply.error) throw new Error(reply.error);
    // The mark tells Excel that the Greek letters are UTF-8.
    qlab.save(nameFor(panel, +number ? `-table-${number}.csv` : ".csv"), `\ufeff${reply.csv[+number]}`);
  };

  for (const format of ["svg", "png"]) {
    qlab.actions[format] = async (_, button) => {
      const panel = button.closest("[data-panel]");
      const url = await qlab.image(qlab.asSeen(panel), format);
      const data = url.slice(url.indexOf(",") + 1);
      qlab.save(nameFor(panel, `.${format}`), format === "png" ? bytes(data) : decodeURIComponent(data));
    };
  }
})();
