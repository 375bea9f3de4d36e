// Keeps each slider and the link in step. A log slider carries the exponent.
(() => {
  const rows = () => document.querySelectorAll("[data-scale]");
  const typed = (key) => qlab.get(key) ?? qlab.preset().values.get(key);
  let finger = null; // one that has landed on a slider, and may yet scroll instead of sliding

  function valueAt(scale, position) {
    if (!scale.log) return +position.toPrecision(10);
    return scale.zero && position <= scale.low + 1e-9 ? 0 : +(10 ** position).toPrecision(3);
  }

  function positionOf(scale, value) {
    const position = scale.log ? Math.log10(Math.max(value, 0)) : value;
    return Math.min(Math.max(position, scale.low), scale.high);
  }

  function show() {
    if (!qlab.facts()) return;
    const { values } = qlab.preset();
    for (const row of rows()) {
      const scale = qlab.data(row, "scale");
      const text = qlab.get(scale.key) ?? values.get(scale.key);
      const position = positionOf(scale, +text);
      if (row.shownText !== text && !Number.isNaN(position)) {
        row.position ??= dash_component_api.getLayout({ slider: scale.key })?.props.value;
        if (Math.abs(row.position - position) > 1e-12 * (scale.high - scale.low)) {
          row.position = position;
          dash_clientside.set_props({ slider: scale.key }, { value: position });
        }
      }
      row.shownText = text;
      row.classList.toggle("changed", qlab.get(scale.key) !== undefined);
      const thumb = row.querySelector("[role=slider]");
      if (thumb && (thumb.ariaValueText !== (text ?? null) || thumb.ariaLabel !== scale.name)) {
        thumb.ariaLabel = scale.name;
        thumb.ariaValueText = text;
      }
    }
  }

  function sliderMoved() {
    const { inputs_list: [sliders], triggered } = dash_clientside.callback_context;
    const moved = new Set(triggered.map(({ prop_id }) => prop_id));
    const changes = {};
    for (const row of rows()) {
      const scale = qlab.data(row, "scale");
      const slider = sliders.find(({ id }) => id.slider === scale.key);
      // A position that `show` set must not round the exact value that it stands for.
      if (!slider || !moved.has(`${JSON.stringify(slider.id)}.value`) || slider.value === row.position) continue;
      row.position = slider.value;
      row.shownText = String(valueAt(scale, slider.value));
      const preset = qlab.preset().values.get(scale.key);
      if (+row.shownText === +preset) row.shownText = preset;
      if (row.shownText !== typed(scale.key)) changes[scale.key] = row.shownText;
    }
    if (!Object.keys(changes).length) return;
    if (finger) finger.changes = changes;
    else qlab.set(changes);
  }

  function decide() {
    const changes = finger?.changes;
    finger = null;
    if (changes) qlab.set(changes);
  }

  document.addEventListener("pointerdown", ({ target, pointerType, x, y }) => {
    finger = pointerType === "touch" && target.closest(".dash-slider-root") ? { x, y } : null;
  }, true);
  document.addEventListener("pointermove", ({ x, y }) => finger && Math.abs(x - finger.x) > Math.max(4, Math.abs(y - finger.y)) && decide(), true);
  document.addEventListener("pointerup", decide, true);
  document.addEventListener("pointercancel", () => {
    const scrolling = finger;
    setTimeout(() => {
      if (finger === scrolling) finger = null;
      show();
    }, 100); // after the slider's last report
  });

  window.dash_clientside = Object.assign(window.dash_clientside ?? {}, { qlab: { sliderMoved } });
  qlab.on("change", show);
  qlab.on("render", show);
})();
