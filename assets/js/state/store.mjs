// The page's state, and the events that tell of its changes. Nothing is kept on the page's nodes.

/** @import { Block, Figure, Range } from "../adapter.mjs" */
/** @import { Preview } from "../preview/previews.mjs" */

/**
 * @typedef {object} Answer What the server says that one panel shows.
 * @property {string} [error]
 * @property {boolean} [invalid] The error lies in what the user gave.
 * @property {Figure | null} [figure]
 * @property {[Record<string, string>, Figure][]} [variants] The figures for some options' values.
 * @property {string} [summary]
 * @property {Block} [blocks]
 * @property {string[]} [notes]
 * @property {string[]} [csv] A job brings its files along.
 * @property {boolean} [unfinished]
 * @property {Preview | null} [preview] How the figure follows a drag.
 *
 * @typedef {object} PanelState
 * @property {Answer} [answer]
 * @property {string} [inputs] Those from which the answer was computed.
 * @property {boolean} [pressed] One of its buttons was pressed during a pause.
 * @property {string} [blocks] The blocks that Dash holds, as JSON.
 * @property {string} [caption]
 * @property {Figure | null} [figure] As the server sent it.
 * @property {number} [handed] The number of figures handed to Plotly.
 * @property {boolean} [zoomed]
 * @property {number} [resets] How often Plotly has had to forget what the user did to the plot.
 * @property {string} [framing] That of the link, as the plot shows it.
 * @property {{meaning: string, margin: number, x: Range, y: Range}} [held] The axes, as a drag has left them.
 * @property {{answer: Answer, inputs: string, asked: number}} [frame] The last in-between answer.
 * @property {"own" | "frames" | null} [following] The source of the preview that is on show.
 *
 * @typedef {object} Change
 * @property {string[]} keys
 * @property {boolean} [fresh] The scenario's other keys were removed.
 * @property {boolean} [slid] A slider is the cause.
 * @property {boolean} [automatic] The page is the cause, and not the user.
 * @property {boolean} [loaded] Any key may have changed.
 * @property {boolean} [restored] By Undo or Redo, and then any attachment too.
 *
 * @typedef {object} Events
 * @property {Change} change
 * @property {undefined} render The page's elements have changed.
 * @property {HTMLElement} page
 * @property {undefined} view
 * @property {undefined} leaving A view is about to be replaced.
 * @property {HTMLElement} answer A panel shows a new answer.
 * @property {HTMLElement} drawn Plotly has drawn a panel's newest figure.
 * @property {undefined} hand A slider has been taken, has come to rest or has been let go.
 * @property {undefined} supply A frame or a track has arrived.
 * @property {undefined} previewed
 * @property {HTMLElement} share The Share dialog has opened.
 */

export const store = {
  /** @type {Map<string, string>} The link's query. */
  query: new Map(),
  /** @type {Map<string, {value: string, fileName: string, stamp: number}>} Never in the link. */
  attachments: new Map(),
  /** @type {string | null} The address that the state belongs to. */
  path: null,
  hand: {
    /** @type {string | null} The key of the slider that was touched last. */
    key: null,
    /** Whether it is still on its way. The exact answer waits until it is not. */
    moving: false,
    /** @type {Map<string, number>} The values that sliders have set, by key. */
    values: new Map(),
  },
  /** @type {WeakMap<HTMLElement, PanelState>} */
  panels: new WeakMap(),
};

/** @param {HTMLElement} panel */
export function stateOf(panel) {
  const state = store.panels.get(panel) ?? {};
  store.panels.set(panel, state);
  return state;
}

/** @template {keyof Events} Name @param {Name} name @param {Events[Name]} [detail] */
export function emit(name, detail) {
  document.dispatchEvent(new CustomEvent(`qlab:${name}`, { detail }));
}

/** @template {keyof Events} Name @param {Name} name @param {(detail: Events[Name]) => unknown} listener */
export function on(name, listener) {
  document.addEventListener(`qlab:${name}`, (event) =>
    listener(/** @type {CustomEvent} */ (event).detail),
  );
}
