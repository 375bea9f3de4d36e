// The page's state: the link's query, and attachments that never go in it.
(() => {
  const WRITE_DELAY = 250; // browsers limit how often the address may change
  const query = new Map();
  const attachments = new Map();
  let path = null; // the address that the state belongs to
  let routed = location.pathname; // the address that Dash's router last heard of
  let writing = null;
  let fragment = null;
  let stamp = 0;

  const qlab = (window.qlab = { actions: {} });
  qlab.emit = (name, detail) => document.dispatchEvent(new CustomEvent(`qlab:${name}`, { detail }));
  qlab.on = (name, listener) => document.addEventListener(`qlab:${name}`, (e) => listener(e.detail));

  /** Makes an element. Children that are strings stay text. */
  qlab.element = (tag, properties = {}, ...children) => {
    const element = Object.assign(document.createElement(tag), properties);
    element.append(...children.filter((child) => child));
    return element;
  };

  qlab.pause = (milliseconds) => new Promise((done) => setTimeout(done, milliseconds));

  const parsed = new WeakMap();
  /** Reads a JSON attribute, once. */
  qlab.data = (element, name) => {
    const text = element.dataset[name];
    if (parsed.get(element)?.text !== text) parsed.set(element, { text, value: JSON.parse(text) });
    return parsed.get(element).value;
  };

  qlab.page = () => (path === location.pathname ? document.querySelector("[data-page]") : null);
  qlab.facts = () => {
    const workbench = qlab.page()?.querySelector("[data-workbench]");
    return workbench ? qlab.data(workbench, "workbench") : null;
  };
  qlab.preset = () => {
    const presets = qlab.facts()?.presets ?? [["", "", {}]];
    const [name, description, values] = presets.find(([n]) => n === query.get("preset")) ?? presets[0];
    return { name, description, values: new Map(Object.entries(values)) };
  };
  qlab.view = () => {
    const views = qlab.facts()?.views ?? [];
    return views.includes(query.get("view")) ? query.get("view") : views[0];
  };

  qlab.get = (key) => query.get(key);
  qlab.query = () => Object.fromEntries(query);
  /** The interventions in force, as [key, text]: the model's own and the link's. */
  qlab.interventions = () => [...new Map([...qlab.preset().values, ...query])].filter(([key, text]) => key.startsWith("do.") && text !== "none");
  qlab.isScenarioKey = (key) => /^(initial|p|do)\./.test(key) || (key !== "view" && !key.includes("."));

  /** Sets keys, and removes those given as null. `fresh` first removes the scenario's keys. */
  qlab.set = (changes, { fresh = false } = {}) => {
    if (fresh) [...query.keys()].filter(qlab.isScenarioKey).forEach((key) => query.delete(key));
    for (const [key, value] of Object.entries(changes)) {
      if (value === null) query.delete(key);
      else query.set(key, String(value));
    }
    const { values } = qlab.preset();
    for (const key of Object.keys(changes)) {
      if (values.has(key) && query.get(key)?.trim() && +query.get(key) === +values.get(key)) query.delete(key);
    }
    writing ??= setTimeout(qlab.writeLink, WRITE_DELAY);
    qlab.emit("change", { keys: Object.keys(changes), fresh });
  };

  qlab.attachment = (name) => attachments.get(name);
  /** Keeps text in this tab, to be sent with the requests of the panels that ask for it. */
  qlab.attach = (name, value, fileName = "") => {
    if (value === null) attachments.delete(name);
    else attachments.set(name, { value, fileName, stamp: ++stamp });
    qlab.emit("change", { keys: [] });
  };

  qlab.setFragment = (text) => {
    fragment = text ? `#${text}` : "";
    qlab.writeLink();
  };

  const encode = (text) => encodeURIComponent(text.toWellFormed?.() ?? text).replace(/%3A/g, ":").replace(/%2C/g, ",");
  qlab.link = () => {
    const entries = [...query].filter(([key]) => key !== "plots.paused" && !key.startsWith("local."));
    entries.sort(([a], [b]) => (b === "preset") - (a === "preset"));
    const search = entries.map((pair) => pair.map(encode).join("=")).join("&");
    return `${location.origin}${location.pathname}${search && "?"}${search}${fragment ?? location.hash}`;
  };
  qlab.writeLink = () => {
    clearTimeout(writing);
    if (qlab.page()) history.replaceState(history.state, "", qlab.link());
    writing = fragment = null;
  };

  /** Like `set`, as a step that Back undoes. */
  qlab.step = (changes, options) => {
    qlab.writeLink();
    const before = qlab.link();
    qlab.set(changes, options);
    if (qlab.page() && qlab.link() !== before) history.pushState(history.state, "", qlab.link());
  };

  function readLink() {
    clearTimeout(writing);
    writing = null;
    const kept = path === location.pathname ? [...query].filter(([key]) => key.startsWith("local.")) : [];
    path = location.pathname;
    query.clear();
    kept.forEach((entry) => query.set(...entry));
    const given = new Map(new URLSearchParams(location.search));
    for (const [key, value] of given) {
      const short = /^p\.(?!(days|preset|view)$)/.test(key) ? key.slice(2) : key;
      if (short !== key || !given.has(`p.${key}`) || ["days", "preset", "view"].includes(key)) query.set(short, value);
    }
    qlab.emit("change", { keys: [], loaded: true });
  }

  // A link may be followed before the delayed write has happened.
  document.addEventListener("click", (e) => writing && e.target.closest("a") && qlab.writeLink(), true);
  document.addEventListener("keydown", (e) => writing && (e.key === "F5" || e.altKey || e.ctrlKey || e.metaKey) && qlab.writeLink(), true);
  window.addEventListener("beforeunload", () => writing && qlab.writeLink());
  for (const name of ["popstate", "_dashprivate_pushstate"]) {
    window.addEventListener(name, (event) => {
      // Within a page the router would only build it again, and drop its results.
      if (routed === location.pathname) event.stopImmediatePropagation();
      routed = location.pathname;
      if (path === location.pathname) readLink();
      qlab.emit("render");
    });
  }

  let shownPage = null;
  new MutationObserver((records) => {
    if (records.every((record) => record.target.closest(".js-plotly-plot"))) return;
    const page = document.querySelector("[data-page]");
    if (page !== shownPage) {
      shownPage = page;
      if (page && (path !== location.pathname || !writing)) readLink();
      if (page) qlab.emit("page", page);
      else path = null;
    }
    qlab.emit("render");
  }).observe(document.body, { childList: true, subtree: true, attributeFilter: ["data-control", "data-workbench"] });
})();
