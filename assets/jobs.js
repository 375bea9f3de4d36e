// Runs a long panel when its button is pressed.
qlab.actions.run = async (_, button) => {
  const panel = button.closest("[data-panel]");
  const inputs = qlab.inputsOf(panel);
  const status = panel.querySelector(".job");
  status.textContent = "Working…";
  const reply = await qlab.ask(qlab.requestFor(panel));
  status.textContent = "";
  qlab.show(panel, reply.panels?.[panel.dataset.panel] ?? reply, inputs);
};
