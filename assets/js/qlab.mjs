// `window.qlab`: what the plain scripts in assets/ may use of the modules.

import { prefix } from "./adapter.mjs";
import { actions } from "./controls/buttons.mjs";
import { dataOf, element, pause } from "./dom.mjs";
import { fetchFile, save } from "./downloads.mjs";
import { printed } from "./figures/dialog.mjs";
import { show } from "./panels/answers.mjs";
import { inputsOf, isDue, requestFor } from "./panels/inputs.mjs";
import { isChangingModel, settled, useModel } from "./panels/lanes.mjs";
import { asSeen, redraw } from "./plots/plots.mjs";
import { themed } from "./plots/theme.mjs";
import { ask, notify, request } from "./requests.mjs";
import { shareDialog } from "./sharing/dialog.mjs";
import * as fragments from "./state/fragment.mjs";
import {
  attach,
  attachment,
  get,
  interventions,
  isScenarioKey,
  link,
  query,
  set,
  setFragment,
  step,
  writeLink,
} from "./state/link.mjs";
import { facts, page, preset, view } from "./state/page.mjs";
import * as storage from "./state/storage.mjs";
import { emit, on, stateOf } from "./state/store.mjs";

Object.assign(window, {
  qlab: {
    ...{ actions, element, pause, data: dataOf, prefix, emit, on },
    ...{ facts, page, preset, view, interventions },
    ...{ get, set, step, query, isScenarioKey, link, writeLink, setFragment, attach, attachment },
    ...{ request, ask, notify, shareDialog, fragments, storage, save, fetchFile, image: printed },
    ...{ inputsOf, isDue, show, settled, useModel, isChangingModel, themed, asSeen, redraw },
    /** @param {HTMLElement} panel @param {string} [kind] */
    requestFor: (panel, kind) => requestFor([panel], kind),
  },
});

// Those scripts read a panel's answer and its inputs from its element. These only look in the store.
on("answer", (panel) => {
  for (const name of /** @type {const} */ (["answer", "inputs"])) {
    Object.defineProperty(panel, name, { configurable: true, get: () => stateOf(panel)[name] });
  }
});
