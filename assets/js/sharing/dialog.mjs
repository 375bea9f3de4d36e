// The Share dialog: the link, its QR code, and what the link cannot carry.

import { prefix } from "../adapter.mjs";
import { actions } from "../controls/buttons.mjs";
import { element, find } from "../dom.mjs";
import { panels, specOf } from "../panels/inputs.mjs";
import { ask, request } from "../requests.mjs";
import { attachment, isPaused, link, writeLink } from "../state/link.mjs";
import { emit, stateOf } from "../state/store.mjs";
import { copyable } from "./copying.mjs";
import { embedding } from "./embedding.mjs";

/** @typedef {{framers: string[], open: boolean, origins: string[]}} Setup See components/server/sharing.py. */

const THIS_MACHINE = /^(localhost|127(\.\d+){3}|0\.0\.0\.0|\[::1?\])$/;
const PATIENCE = 3000; // milliseconds; a browser lets a page copy only soon after a click

/** Opens the dialog with these contents, and returns it. @param {(Node | false)[]} children */
export function shareDialog(...children) {
  const dialog = element("dialog", { id: "share", ariaLabel: "Share" }, ...children);
  dialog.onclose = () => dialog.remove();
  find("#share")?.remove();
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}

/** @returns {Promise<Setup | null>} */
const fetchSetup = () =>
  fetch(`${prefix}_sharing`, { signal: AbortSignal.timeout(PATIENCE) })
    .then((response) => response.json())
    .catch(() => null);

/** @param {Setup | null} setup */
function reach(setup) {
  if (!THIS_MACHINE.test(location.hostname)) return "";
  if (setup?.origins.length)
    return "The link has this computer's network address, and works for others on the same network.";
  return setup?.open
    ? "This computer is on no network, so the address works here alone."
    : "This address works on this computer alone. For a class, start Quarantine Lab with --host 0.0.0.0.";
}

/** Returns a sentence for each thing on the page that the link's reader will not see. */
function leftOut() {
  const jobs = panels().filter((panel) => specOf(panel).lane === "long" && stateOf(panel).answer);
  return [
    attachment("cases") && "Your case counts are not in the link. Send their file too.",
    jobs.length && "The link holds a job's settings, and its reader runs it again.",
    isPaused() && "The page is paused. The link shows the results of the present values.",
  ].flatMap((words) => (words ? element("p", { className: "notes" }, words) : []));
}

/** @param {string} address */
async function qrCode(address) {
  const asked = request("download", ["qr"]);
  asked.attachments.link = address;
  const { error, content } = (await ask(asked)) ?? {};
  if (error) return element("p", {}, error);
  return element("img", {
    alt: "The link as a QR code",
    src: `data:image/svg+xml;base64,${content}`,
  });
}

actions.share = async () => {
  writeLink();
  const path = link().slice(location.origin.length);
  const box = element("input", {
    type: "text",
    readOnly: true,
    value: link(),
    ariaLabel: "The link",
  });
  const { button, status, copy } = copyable(box, "link");
  const [hint, code] = [element("p", { className: "hint" }), element("div", { className: "qr" })];
  const close = element("form", { method: "dialog" }, element("button", {}, "Close"));
  const dialog = shareDialog(
    element("h2", {}, "Share this page as it is now"),
    ...leftOut(),
    box,
    element("div", { className: "row" }, button, status),
    code,
    hint,
    close,
  );
  // Elsewhere the link is known already, and Safari copies only within the click.
  const isLocal = THIS_MACHINE.test(location.hostname);
  if (!isLocal) copy();
  const setup = await fetchSetup();
  const embed = setup && embedding(box.value, setup.framers);

  /** @param {string} origin */
  async function use(origin) {
    const address = origin + path;
    box.value = address;
    embed?.rewrite(address);
    if (isLocal) copy();
    const image = await qrCode(address);
    if (box.value === address)
      code.firstChild ? code.firstChild.replaceWith(image) : code.append(image);
  }

  hint.textContent = reach(setup);
  const origins = setup?.origins.length ? [...setup.origins, location.origin] : [location.origin];
  if (origins.length > 1) {
    const named = origins.map((value) =>
      element(
        "option",
        { value },
        new URL(value).host + (value === location.origin ? " (this computer alone)" : ""),
      ),
    );
    const menu = element("select", {}, ...named);
    menu.onchange = () => {
      hint.hidden = menu.value === location.origin;
      use(menu.value);
    };
    hint.before(element("label", {}, "Address", menu));
  }
  if (embed) close.before(embed.root);
  await use(origins[0]);
  emit("share", dialog);
};
