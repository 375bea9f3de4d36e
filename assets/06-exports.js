// Downloads, and the Share dialog.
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

  async function copy(input) {
    input.select();
    try {
      await navigator.clipboard.writeText(input.value);
      return true;
    } catch {
      return document.execCommand("copy"); // the clipboard API needs HTTPS
    }
  }

  /** Opens the Share dialog with these contents, and returns it. */
  qlab.shareDialog = (...children) => {
    const dialog = element("dialog", { id: "share", ariaLabel: "Share" }, ...children);
    dialog.onclose = () => dialog.remove();
    document.body.append(dialog);
    dialog.showModal();
    return dialog;
  };

  qlab.actions.share = async () => {
    qlab.writeLink();
    const link = qlab.link();
    const input = element("input", { type: "text", readOnly: true, value: link, ariaLabel: "The link" });
    const status = element("p", { role: "status" });
    const code = element("div", { className: "qr" });
    const local = ["localhost", "127.0.0.1", "[::1]"].includes(location.hostname);
    const dialog = qlab.shareDialog(
      element("h2", {}, "Share this page as it is now"), input, status, code,
      local && element("p", { className: "hint" }, "This address works on this computer alone. For a class, start Quarantine Lab with --host 0.0.0.0 and open it by this computer's network address."),
      element("form", { method: "dialog" }, element("button", {}, "Close")));
    status.textContent = (await copy(input)) ? "The link is copied." : "Copy the link from the box.";
    try {
      const { content } = await qlab.fetchFile("qr", { link });
      code.append(element("img", { alt: "The link as a QR code", src: `data:image/svg+xml,${encodeURIComponent(new TextDecoder().decode(content))}` }));
    } catch (error) {
      code.append(element("p", {}, error.message));
    }
    qlab.emit("share", dialog);
  };
})();
