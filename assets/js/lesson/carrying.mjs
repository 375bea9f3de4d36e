// A lesson of one's own: from a chosen file into the link, and from a link to the Lesson view.

import { element } from "../dom.mjs";
import { ask, notify, request } from "../requests.mjs";
import {
  fromBase64,
  isTooLarge,
  pack,
  partOf,
  setPart,
  toBase64,
  unpack,
} from "../state/fragment.mjs";
import { attach, attachment } from "../state/link.mjs";
import { on } from "../state/store.mjs";

const LESSON = "lesson";
const LONGEST = 100_000; // MAX_CHARACTERS in components/views/lesson/lesson.py
const LEFT_OUT =
  "The link does not carry the opened lesson, which is too long or has a mistake. Send its file too.";

/** The page that the lesson is open on, its text in the link, and the attachment that holds it. */
const open = { path: "", part: "", stamp: /** @type {number | undefined} */ (undefined) };

/** @param {string | null} text */
function show(text) {
  // Named before the attachment changes, so that it is not taken for a chosen file.
  open.stamp = Number.NaN;
  attach(LESSON, text === null ? null : toBase64(new TextEncoder().encode(text)));
  open.stamp = attachment(LESSON)?.stamp;
}

async function fromLink() {
  const part = partOf("lesson", location.href);
  const samePage = open.path === location.pathname;
  // Back may lead to an address from before the file was chosen.
  if (samePage && !part && open.part) setPart("lesson", open.part);
  if (samePage && (!part || part === open.part)) return;
  Object.assign(open, { path: location.pathname, part });
  if (attachment(LESSON)) show(null);
  if (!part) return;
  try {
    const text = await unpack(part, LONGEST);
    if (open.part === part) show(text);
  } catch (error) {
    Object.assign(open, { path: "", part: "" }); // so that the page, once drawn, says it too
    if (error instanceof Error) notify(error.message, { lasting: true });
  }
}

async function intoLink() {
  const stamp = attachment(LESSON)?.stamp;
  Object.assign(open, { path: location.pathname, part: "", stamp });
  setPart("lesson", "");
  if (!stamp) return;
  // The server knows how the file is encoded, and whether it is a lesson. If not, the card says why.
  const reply = await ask(request("download", ["opened-lesson"], [LESSON]));
  if (!reply?.content) return;
  const part = await pack("lesson", new TextDecoder().decode(fromBase64(reply.content)));
  if (open.stamp !== stamp || open.path !== location.pathname) return;
  if (isTooLarge(part)) return notify("This lesson is too long for a link, so send its file too.");
  open.part = part;
  setPart("lesson", part);
}

on("change", ({ loaded, slid }) => {
  if (loaded) fromLink();
  else if (!slid && !Number.isNaN(open.stamp) && attachment(LESSON)?.stamp !== open.stamp)
    intoLink();
});
on("share", (dialog) => {
  if (attachment(LESSON) && !open.part)
    dialog.firstChild?.after(element("p", { className: "notes" }, LEFT_OUT));
});
// Unpacked while Dash starts, the lesson is there for the first request.
if (partOf("lesson", location.href)) fromLink();
