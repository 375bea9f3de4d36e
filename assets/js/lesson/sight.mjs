// Keeps a lesson's step, its button and its plot in sight. assets/lesson.css lays them out.

import { propsWith } from "../adapter.mjs";
import { find, mark } from "../dom.mjs";
import { redraw } from "../plots/plots.mjs";
import { on, stateOf } from "../state/store.mjs";

const root = document.documentElement;
/** The step of the card's newest answer, or "" for the list of lessons, and the one last scrolled to. */
const place = { answered: "", seen: "" };

/** @param {string | null} plots The step's plots, with the one beside it first. */
function arrange(plots) {
  if (root.getAttribute("data-lesson") === plots) return;
  mark(root, "data-lesson", plots);
  redraw(); // a plot's type and legend depend on its width
}

function bringIntoSight() {
  const cards = find("#view-lesson .panels");
  if (!cards) return;
  find(".step", cards)?.scrollTo(0, 0);
  const { top } = cards.getBoundingClientRect();
  const { bottom } = (find(".onward", cards) ?? cards).getBoundingClientRect();
  const floor = innerHeight - (Number.parseFloat(getComputedStyle(root).scrollPaddingBottom) || 0);
  if (top < 0 || bottom > floor) scrollBy(0, top - 4);
}

on("answer", (panel) => {
  if (panel.dataset.panel !== "lesson") return;
  const [step] = propsWith(stateOf(panel).answer?.blocks, "data-step");
  place.answered = step?.["data-step"] ?? "";
  arrange(step?.["data-plots"] ?? null);
});

on("render", () => {
  if ((place.answered || place.seen) && !find("#view-lesson")) {
    Object.assign(place, { answered: "", seen: "" });
    mark(root, "data-lesson", null);
  }
  // React draws an answer a moment after it has come.
  if (place.answered === place.seen) return;
  if ((find("[data-step]")?.dataset.step ?? "") !== place.answered) return;
  place.seen = place.answered;
  bringIntoSight();
});
