// Draws figures in the current theme, holds locked axes, and turns clicks into settings.
(() => {
  const figures = new WeakMap(); // panel -> the figure as the server sent it
  const LIGHT = { "--ink": "#1b2430", "--muted": "#566171", "--accent": "#1f5fbf", "--card": "#ffffff", "--line": "#e1e5eb", "--wash": "rgba(86,97,113,0.13)" };
  const DOUBLE_CLICK = 320; // milliseconds, a little over Plotly's
  const plotOf = (panel) => panel.querySelector(".js-plotly-plot");
  const lockKey = (panel) => `lock.${panel.dataset.panel}`;

  function resolve(value, colour, scale, key) {
    if (typeof value === "string") return /^var\(--[\w-]+\)$/.test(value) && !/text|name/.test(key) ? colour(value.slice(4, -1)) : value;
    if (Array.isArray(value)) return value.map((each) => resolve(each, colour, scale, key));
    if (!value || typeof value !== "object") return value;
    const copy = Object.fromEntries(Object.entries(value).map(([k, v]) => [k, resolve(v, colour, scale, k)]));
    if (key === "line" && copy.width) copy.width *= scale;
    if (key === "marker" && typeof copy.size === "number") copy.size *= Math.sqrt(scale);
    return copy;
  }

  function template(colour, size) {
    const axis = {
      gridcolor: colour("--line"), linecolor: colour("--muted"), zerolinecolor: colour("--line"),
      exponentformat: "power", minexponent: 7, separatethousands: true, hoverformat: ",.4~g",
    };
    const flat = { ...axis, automargin: true, showline: true, title: { standoff: 8, font: { size: 1.05 * size } } };
    const deep = { ...axis, showbackground: false };
    return {
      layout: {
        font: { family: "system-ui, sans-serif", size, color: colour("--ink") },
        paper_bgcolor: colour("--card"), plot_bgcolor: colour("--card"),
        margin: { l: 5.4 * size, r: 1.2 * size, t: 1.8 * size, b: 3.4 * size },
        legend: { orientation: "h", tracegroupgap: 0, yref: "container", y: 0, yanchor: "bottom", x: 0, xref: "container", font: { size: Math.min(0.92 * size, 14) } },
        modebar: { bgcolor: "transparent", color: colour("--muted"), activecolor: colour("--accent"), orientation: "v" },
        hoverlabel: { namelength: -1, bgcolor: colour("--card"), font: { color: colour("--ink") } },
        annotationdefaults: { font: { size: 0.92 * size } },
        xaxis: flat, yaxis: flat,
        scene: { xaxis: deep, yaxis: deep, zaxis: deep, aspectmode: "cube", camera: { eye: { x: 1.55, y: 1.55, z: 0.9 }, center: { x: 0, y: 0, z: -0.2 } } },
        dragmode: matchMedia("(pointer: coarse)").matches ? false : undefined, // a finger scrolls the page
      },
    };
  }

  /** Breaks a long title at the space nearest its middle. */
  function folded(title) {
    const middle = title.length / 2;
    const [space] = [...title.matchAll(/ /g)].map(({ index }) => index).sort((a, b) => Math.abs(a - middle) - Math.abs(b - middle));
    return title.length > 36 && space ? `${title.slice(0, space)}<br>${title.slice(space + 1)}` : title;
  }

  /** Leaves the width of a narrow plot to its data. */
  function squeeze(layout) {
    const { yaxis = {} } = layout;
    layout.modebar = { orientation: "h" };
    if (yaxis.title?.text) yaxis.title.text = folded(yaxis.title.text);
    if (!yaxis.categoryarray || yaxis.ticktext) return;
    const shortened = (label) => label.replace(/^(\S+ · .{1,14}) .*/, (all, start) => (all.length > start.length + 3 ? `${start}…` : all));
    Object.assign(yaxis, { tickmode: "array", tickvals: yaxis.categoryarray, ticktext: yaxis.categoryarray.map(shortened) });
  }

  /** Returns a figure in the page's theme, or in black on white for paper. */
  qlab.themed = (figure, { print = false, narrow = false } = {}) => {
    const root = document.documentElement;
    const style = getComputedStyle(root);
    const colour = (name) => (print && LIGHT[name]) || style.getPropertyValue(name).trim();
    const large = !print && root.dataset.projector === "true";
    const { data, layout } = resolve(figure, colour, large ? 1.9 : 1);
    for (const trace of large || narrow ? data : []) trace.name = trace.meta?.name ?? trace.name;
    if (narrow) squeeze(layout);
    return { data, layout: { ...layout, template: template(colour, large ? 17 : narrow ? 11.5 : 13) } };
  };

  function draw(panel) {
    const blank = { data: [], layout: { xaxis: { visible: false }, yaxis: { visible: false } } };
    const figure = qlab.themed(figures.get(panel) ?? blank, { narrow: panel.clientWidth < 420 });
    const { layout } = figure;
    const [meaning, ...ends] = (qlab.get(lockKey(panel)) ?? "").split(":");
    const [x0, x1, y0, y1] = ends.map(Number);
    if (qlab.get("plots.locked") === "1" && meaning === layout.uirevision && [x0, x1, y0, y1].every(Number.isFinite)) {
      layout.xaxis = { ...layout.xaxis, range: [x0, x1], autorange: false };
      layout.yaxis = { ...layout.yaxis, range: [y0, y1], autorange: false };
    }
    // A zoom belongs to one preset's scale.
    for (const name of Object.keys(layout).filter((key) => /^[xy]axis/.test(key))) {
      layout[name].uirevision = `${layout.uirevision} ${qlab.preset().name} ${panel.resets ?? 0}`;
    }
    // Plotly forgets hidden curves whenever Dash hands a zoomed figure back to it.
    const hidden = (plotOf(panel)?.data ?? []).filter((trace) => trace.visible === "legendonly");
    for (const trace of figure.data) {
      if (hidden.some(({ uid }) => uid === trace.uid)) trace.visible = "legendonly";
    }
    dash_clientside.set_props(panel.dataset.panel, { figure });
  }

  qlab.plot = (panel, figure) => {
    if (!figure && !figures.get(panel)) return;
    figures.set(panel, figure);
    draw(panel);
  };
  qlab.redraw = () => document.querySelectorAll("[data-panel]").forEach((panel) => figures.get(panel) && draw(panel));

  /** Returns a panel's figure with the zoom and the hidden curves that the user sees. */
  qlab.asSeen = (panel) => {
    const plot = plotOf(panel);
    if (!figures.get(panel) || !plot?.layout) return figures.get(panel);
    const { data, layout } = structuredClone(figures.get(panel));
    data.forEach((trace, k) => (trace.visible = plot.data[k]?.visible));
    for (const name of ["xaxis", "yaxis"]) {
      if (layout[name] && plot.layout[name]?.autorange === false) layout[name].range = plot.layout[name].range;
    }
    if (layout.scene) layout.scene.camera = plot.layout.scene?.camera;
    return { data, layout };
  };

  function recordAxes(panel, zoomed) {
    const { xaxis, yaxis, uirevision } = plotOf(panel)?._fullLayout ?? {};
    if (qlab.get("plots.locked") !== "1" || !xaxis || !uirevision) return;
    const ends = [...xaxis.range, ...yaxis.range];
    if (ends.every(Number.isFinite) && (zoomed || !qlab.get(lockKey(panel))?.startsWith(uirevision))) {
      qlab.set({ [lockKey(panel)]: [uirevision, ...ends.map((end) => +end.toPrecision(5))].join(":") });
    }
  }

  /** Plotly's own reset returns to the range of the first figure that it drew, however old. */
  function unzoom(panel) {
    Object.assign(panel, { zoomed: false, resets: (panel.resets ?? 0) + 1 });
    if (qlab.get(lockKey(panel))) qlab.set({ [lockKey(panel)]: null });
    draw(panel);
  }

  function listen(panel, plot) {
    let pressed = null;
    let hovered = null;
    let pending = null;
    // On a zoomed plot, a click may be the first half of the double click that undoes the zoom.
    const choose = (changes) => {
      clearTimeout(pending);
      if (panel.zoomed) pending = setTimeout(() => panel.isConnected && qlab.step(changes), DOUBLE_CLICK);
      else qlab.step(changes);
    };
    const short = (value) => +value.toPrecision(6);
    plot.listening = true;
    // A small plot grows by its legend, which would otherwise take half of it.
    const makeRoom = () => panel.style.setProperty("--legend", `${plot._fullLayout?.showlegend ? plot._fullLayout.legend?._height ?? 0 : 0}px`);
    makeRoom();
    plot.on("plotly_afterplot", () => {
      makeRoom();
      recordAxes(panel, false);
    });
    plot.on("plotly_relayout", (change) => {
      if (!Object.keys(change).some((key) => key.includes("axis.range"))) return;
      panel.zoomed = true;
      recordAxes(panel, true);
    });
    plot.on("plotly_doubleclick", () => {
      clearTimeout(pending);
      pressed = null;
      unzoom(panel);
    });
    plot.addEventListener("click", (event) => {
      if (plot.layout.scene || !event.target.closest(".modebar-btn[data-title^=Reset]")) return;
      event.stopPropagation();
      unzoom(panel);
    }, true);
    const changesAt = ({ data, customdata }) => customdata && data.meta?.sets && Object.fromEntries(data.meta.sets.map((key, k) => [key, short(customdata[k])]));
    plot.on("plotly_click", ({ points: [point], event }) => {
      if (plot.layout.scene || event?.button || !changesAt(point)) return;
      pressed = null;
      choose(changesAt(point));
    });
    // In three dimensions Plotly reports a turn as a click, and misses a click that holds still.
    plot.on("plotly_hover", ({ points: [point] }) => (hovered = point));
    plot.on("plotly_unhover", () => (hovered = null));
    plot.addEventListener("pointerdown", (down) => {
      const { click, also } = plot.layout.meta ?? {};
      if (down.button || !(plot.layout.scene || (click && down.target.matches(".nsewdrag")))) return;
      const area = (pressed = down.target.getBoundingClientRect());
      // Plotly covers the page during a press, so the release arrives at the document.
      document.addEventListener("pointerup", (up) => setTimeout(() => {
        if (pressed !== area || Math.hypot(up.clientX - down.clientX, up.clientY - down.clientY) > 4) return;
        if (plot.layout.scene) return hovered && changesAt(hovered) && choose(changesAt(hovered));
        const { xaxis, yaxis } = plot._fullLayout;
        const round = (axis, pixel) => +axis.p2d(pixel).toPrecision(4);
        choose({ ...also, [click[0]]: round(xaxis, up.clientX - area.left), [click[1]]: round(yaxis, up.clientY - area.top) });
      }, 20), { once: true });
    });
  }

  function attend() {
    for (const panel of document.querySelectorAll("[data-panel]")) {
      const plot = plotOf(panel);
      if (plot?.on && !plot.listening) listen(panel, plot);
    }
  }

  // Plotly loads late, and announces nothing.
  new MutationObserver(attend).observe(document.body, { childList: true, subtree: true });
  qlab.on("change", ({ keys }) => {
    if (!keys.includes("plots.locked")) return;
    if (qlab.get("plots.locked") === "1") return document.querySelectorAll("[data-panel]").forEach((panel) => recordAxes(panel, true));
    qlab.set(Object.fromEntries(Object.keys(qlab.query()).filter((key) => key.startsWith("lock.")).map((key) => [key, null])));
    qlab.redraw();
  });
})();
