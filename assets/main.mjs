// The entry module. It runs before the plain scripts beside it, and before Dash draws the page.

// These three come first: two amend a link before anything reads it, and Undo must hear of each
// change before any change that this one causes.
import "./js/state/released.mjs";
import "./js/state/undo.mjs";
import "./js/sharing/embedded.mjs";
import "./js/comparison.mjs";
import "./js/controls/buttons.mjs";
import "./js/controls/entries.mjs";
import "./js/controls/fields.mjs";
import "./js/controls/matrix.mjs";
import "./js/controls/play.mjs";
import "./js/controls/tracks.mjs";
import "./js/lesson/carrying.mjs";
import "./js/lesson/homework.mjs";
import "./js/lesson/sight.mjs";
import "./js/glossary/tooltip.mjs";
import "./js/manual.mjs";
import "./js/panels/counts.mjs";
import "./js/panels/fit.mjs";
import "./js/panels/lanes.mjs";
import "./js/plots/gestures.mjs";
import "./js/preview/frames.mjs";
import "./js/sharing/model.mjs";
import "./js/state/router.mjs";
import "./js/qlab.mjs";
