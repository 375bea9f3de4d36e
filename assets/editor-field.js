// A text area with line numbers, one of which can be marked.
qlab.codeField = (label) => {
  const { element } = qlab;
  const numbers = element("div", { className: "line-numbers", ariaHidden: true });
  const area = element("textarea", { id: "model-text", ariaLabel: label, wrap: "off", spellcheck: false, autocapitalize: "off" });
  area.setAttribute("autocorrect", "off");

  function number() {
    const count = Math.min(area.value.split("\n").length, 5_000);
    while (numbers.childElementCount > count) numbers.lastChild.remove();
    while (numbers.childElementCount < count) numbers.append(element("div", {}, String(numbers.childElementCount + 1)));
    numbers.scrollTop = area.scrollTop;
  }
  area.addEventListener("input", number);
  area.addEventListener("scroll", () => (numbers.scrollTop = area.scrollTop));

  return {
    area,
    root: element("div", { className: "code-field" }, numbers, area),
    setText(text) {
      area.value = text;
      number();
    },
    /** Scrolls a line into view. */
    reveal(line) {
      const row = numbers.children[line - 1];
      if (row) area.scrollTo(0, row.offsetTop - area.clientHeight / 2);
    },
    /** Marks a line and puts the cursor on it. With null, removes the mark. */
    mark(line) {
      numbers.querySelector(".wrong")?.classList.remove("wrong");
      area.ariaInvalid = line ? true : null;
      const row = line && numbers.children[line - 1];
      if (!row) return;
      row.classList.add("wrong");
      const start = area.value.split("\n", line - 1).reduce((sum, text) => sum + text.length + 1, 0);
      area.focus({ preventScroll: true });
      area.setSelectionRange(start, start);
      this.reveal(line);
    },
  };
};
