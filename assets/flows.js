// Shows whichever of the server's two flow diagrams suits the width, and each arrow's rate.
(() => {
  const { element } = qlab;
  const SMALLEST = 0.7; // below this scale the labels are hard to read
  const drawn = new WeakMap();
  const resizing = new ResizeObserver((entries) => requestAnimationFrame(() => entries.forEach(({ target }) => draw(target))));
  const changing = new MutationObserver((records) => records.forEach(({ target }) => draw(target)));

  const widthOf = (svg) => +svg.match(/ width="(\d+)"/)[1];

  function draw(host) {
    const [wide, tall] = qlab.data(host, "drawings");
    const chosen = widthOf(wide) * SMALLEST <= host.clientWidth || widthOf(wide) <= widthOf(tall) ? wide : tall;
    if (drawn.get(host) === chosen) return;
    drawn.set(host, chosen);
    const svg = new DOMParser().parseFromString(chosen, "image/svg+xml").documentElement;
    svg.style.setProperty("--width", widthOf(chosen));
    // The tip replaces the browser's own tooltip, which the keyboard cannot raise.
    for (const title of svg.querySelectorAll(".flow-arrow > title")) {
      title.parentNode.setAttribute("aria-label", title.textContent);
      title.remove();
    }
    host.replaceChildren(element("div", { className: "scrolls" }, svg), element("div", { className: "flow-tip", hidden: true, ariaHidden: true }));
  }

  const lowered = (line) => line.split(/(?<=\S)_([\p{L}\p{N},]{1,4})(?![\p{L}\p{N}_])/u).map((piece, k) => (k % 2 ? element("sub", {}, piece) : piece));

  function explain(arrow) {
    const tip = document.querySelector(".flow-tip");
    if (!tip) return;
    tip.hidden = !arrow;
    if (!arrow) return;
    tip.replaceChildren(...arrow.getAttribute("aria-label").split("\n").map((line) => element("div", {}, ...lowered(line))));
    tip.style.left = "0";
    const [host, label] = [tip.parentNode, arrow.querySelector("text")].map((each) => each.getBoundingClientRect());
    const left = label.left + label.width / 2 - host.left - tip.offsetWidth / 2;
    tip.style.left = `${Math.max(0, Math.min(left, host.width - tip.offsetWidth))}px`;
    tip.style.top = `${label.bottom - host.top + 44}px`;
  }

  const arrowAt = (node) => node?.closest?.(".flow-arrow");
  let pointedAt = null;
  document.addEventListener("pointerover", ({ target }) => {
    if (arrowAt(target) !== pointedAt) explain((pointedAt = arrowAt(target)) ?? arrowAt(document.activeElement));
  });
  document.addEventListener("focusin", ({ target }) => explain(arrowAt(target)));
  document.addEventListener("focusout", () => explain(null));
  document.addEventListener("keydown", ({ key }) => key === "Escape" && explain(null));

  qlab.on("render", () => {
    const host = document.querySelector(".flow-diagram");
    if (!host || drawn.has(host)) return;
    resizing.disconnect();
    resizing.observe(host);
    changing.observe(host, { attributeFilter: ["data-drawings"] });
    draw(host);
  });
})();
