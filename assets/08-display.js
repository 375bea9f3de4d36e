// The viewer's own preferences. They stay in this browser, and out of the link.
(() => {
  const root = document.documentElement;
  const system = matchMedia("(prefers-color-scheme: dark)");
  const chosen = {};
  let isMenuOpen = false;
  const isSheet = () => getComputedStyle(document.querySelector(".sidebar")).position === "fixed";

  function preference(name) {
    try {
      return chosen[name] ?? localStorage.getItem(`qlab.${name}`);
    } catch {
      return undefined; // storage is blocked
    }
  }

  function choose(name, value) {
    chosen[name] = value;
    try {
      localStorage.setItem(`qlab.${name}`, value);
    } catch {
      // The choice then lasts until the page is closed.
    }
    apply();
  }

  function apply() {
    root.dataset.theme = preference("theme") ?? (system.matches ? "dark" : "light");
    root.dataset.projector = preference("projector") === "true";
    mark();
    qlab.redraw();
  }

  function mark() {
    const find = (name) => document.querySelector(`[data-action=${name}]`) ?? {};
    find("theme").ariaPressed = root.dataset.theme === "dark";
    find("projector").ariaPressed = root.dataset.projector;
    find("sheet").ariaExpanded = root.dataset.sheet !== "closed";
    find("tallSheet").ariaExpanded = root.dataset.sheet === "tall";
    find("menu").ariaExpanded = isMenuOpen;
    for (const link of document.querySelectorAll(".top nav a")) {
      link.ariaCurrent = `${location.pathname}/`.startsWith(`${link.pathname}/`) ? "page" : null;
    }
    const [menu, name] = [find("menu"), document.querySelector(".top nav [aria-current]")?.textContent ?? "Menu"];
    if (menu.firstChild && menu.firstChild.data !== name) menu.firstChild.data = name;
    menu.ariaLabel = name === "Menu" ? null : `${name}: menu of pages`;
  }

  qlab.actions.theme = () => choose("theme", root.dataset.theme === "dark" ? "light" : "dark");
  qlab.actions.projector = () => choose("projector", String(root.dataset.projector !== "true"));
  qlab.actions.sheet = () => {
    root.dataset.sheet = root.dataset.sheet === "closed" ? "open" : "closed";
    mark();
  };
  qlab.actions.tallSheet = () => {
    root.dataset.sheet = root.dataset.sheet === "tall" ? "open" : "tall";
    mark();
  };

  function showMenu(open) {
    if (open === isMenuOpen) return;
    isMenuOpen = open;
    mark();
  }
  qlab.actions.menu = () => showMenu(!isMenuOpen);
  document.addEventListener("click", ({ target }) => target.closest?.("[data-action=menu]") || showMenu(false));
  document.addEventListener("keydown", ({ key }) => {
    if (key !== "Escape" || !isMenuOpen) return;
    showMenu(false);
    document.querySelector("[data-action=menu]").focus();
  });

  // On a phone the sliders lie over the foot of the page: bring a plot above them when one is moved.
  let isPlaced = false; // once is enough for a drag, whose frames must not measure the page
  for (const name of ["pointerdown", "keydown"]) document.addEventListener(name, () => (isPlaced = false));
  qlab.on("change", ({ keys, slid }) => {
    if (!keys.length || (slid && isPlaced)) return;
    isPlaced = true;
    const sheet = document.querySelector(".sidebar");
    if (!sheet?.contains(document.activeElement) || !isSheet()) return;
    const plots = [...document.querySelectorAll("[data-state=plotted] > .plot")];
    const floor = sheet.getBoundingClientRect().top;
    const inSight = (plot) => {
      const { top, bottom, height } = plot.getBoundingClientRect();
      return Math.min(bottom, floor) - Math.max(top, 0) > 0.8 * Math.min(height, floor);
    };
    if (plots.some(inSight)) return;
    const distance = (plot) => plot.getBoundingClientRect().bottom - floor + 8;
    const nearest = plots.sort((a, b) => Math.abs(distance(a)) - Math.abs(distance(b)))[0];
    if (nearest) scrollBy(0, distance(nearest));
  });

  // A new view begins in sight, wherever the button that chose it was.
  qlab.on("view", () => {
    const tabs = document.querySelector(".tabs");
    if (!tabs) return;
    const { top } = tabs.getBoundingClientRect();
    if (isSheet()) tabs.scrollIntoView();
    else if (top < 0 || top > 0.6 * innerHeight) tabs.closest(".results").scrollIntoView();
  });

  // Type and titles are fitted to a plot's size. A phone's bars change only the height, as it scrolls.
  let [width, resizing] = [innerWidth, 0];
  addEventListener("resize", () => {
    if (width === innerWidth) return;
    width = innerWidth;
    clearTimeout(resizing);
    resizing = setTimeout(qlab.redraw, 200);
  });

  // On a phone the presets are one row, in which the link's own may lie out of sight.
  let shownPreset = null;
  qlab.on("answer", () => {
    const preset = document.querySelector(".presets [aria-pressed=true]");
    if (!preset || preset === shownPreset) return;
    shownPreset = preset;
    preset.parentNode.scrollLeft = preset.offsetLeft - (preset.parentNode.clientWidth - preset.offsetWidth) / 2;
  });

  system.addEventListener("change", apply);
  qlab.on("render", mark);
  apply();
})();
