// The Fit view: a file's corrections last as long as the file does, and no longer.
(() => {
  const FILE = "cases";
  const ABOUT_THE_FILE = /^local\.(cases|fit)\./;
  let known; // the attachment that the corrections belong to
  let corrections = {};

  const current = () => Object.fromEntries(Object.entries(qlab.query()).filter(([key]) => ABOUT_THE_FILE.test(key)));
  const removing = (entries) => Object.fromEntries(Object.keys(entries).map((key) => [key, null]));

  qlab.on("change", ({ loaded, restored }) => {
    const file = qlab.attachment(FILE);
    if (restored) known = file; // with its own corrections
    if (file !== known) {
      // A file chosen again, or pasted text being edited, keeps its corrections.
      const same = file && known?.fileName === file.fileName;
      known = file;
      if (!same) qlab.set({ ...removing(current()), ...(file && { "fit.sample": null }) });
    } else if (loaded && !restored && file && Object.keys(corrections).length) {
      qlab.set(corrections); // the file comes along to another model's page
    } else {
      corrections = current();
    }
  });

  function forget(sample) {
    qlab.attach(FILE, null);
    qlab.set({ "fit.sample": sample, "fit.observe": null, "fit.scale": null });
  }
  qlab.actions.forget = () => forget(null);
  qlab.actions.sample = () => forget("1");

  // Moving the sliders to a fit's own estimates does not put that fit out of date.
  qlab.actions.adopt = (changes, button) => {
    const panel = button.closest("[data-panel]");
    const holds = panel.inputs === qlab.inputsOf(panel);
    qlab.step(JSON.parse(changes));
    if (holds) qlab.show(panel, panel.answer, qlab.inputsOf(panel));
    qlab.notify("The sliders now hold the estimates.");
  };
})();
