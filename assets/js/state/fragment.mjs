// The texts that travel after a link's "#": a model, a lesson, or both, joined by "&".

import { link, setFragment } from "./link.mjs";

/** @typedef {"model" | "lesson"} Kind */

export const LONGEST = 8_000; // characters of one packed text
const VERSIONS = { model: "m1.", lesson: "l1." }; // then the text as UTF-8, zlib and base64url
const TOO_LARGE = "file."; // then the end of the packed text, by which this browser knows its own

/** @param {string} part */
export const isTooLarge = (part) => part.startsWith(TOO_LARGE);

/** @param {string} part @returns {Kind} */
const kindOf = (part) => (/^l\d+\./.test(part) ? "lesson" : "model");

/** Returns one packed text of an address, or "". @param {Kind} kind */
export function partOf(kind, address = link()) {
  const parts = new URL(address).hash.slice(1).split("&");
  return parts.find((part) => part && kindOf(part) === kind) ?? "";
}

/** Puts one packed text into the link, or with "" takes it out. @param {Kind} kind @param {string} part */
export function setPart(kind, part) {
  const parts = { model: partOf("model"), lesson: partOf("lesson"), [kind]: part };
  setFragment([parts.model, parts.lesson].filter(Boolean).join("&"));
}

/** @param {Uint8Array} bytes */
export const toBase64 = (bytes) =>
  btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));

/** @param {string} base64 */
export const fromBase64 = (base64) =>
  Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));

/** @param {Kind} kind @param {string} text */
export async function pack(kind, text) {
  const stream = new Blob([text]).stream().pipeThrough(new CompressionStream("deflate"));
  const base64 = toBase64(new Uint8Array(await new Response(stream).arrayBuffer()));
  const part =
    VERSIONS[kind] + base64.replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
  return part.length > LONGEST ? TOO_LARGE + part.slice(-8) : part;
}

/**
 * Returns a packed text, and gives up as soon as that has more than `longest` characters.
 * @param {string} part @param {number} longest
 */
export async function unpack(part, longest) {
  const kind = kindOf(part);
  const version = VERSIONS[kind];
  if (isTooLarge(part)) {
    throw new Error(
      "This link's model was too large to travel in it. Ask the sender for its file, and upload that.",
    );
  }
  if (/^[lm]\d+\./.test(part) && !part.startsWith(version))
    throw new Error("This link needs a newer release of Quarantine Lab.");
  let text = "";
  try {
    if (!part.startsWith(version) || part.length > longest) throw new Error("not a packed text");
    const bytes = fromBase64(part.slice(version.length).replaceAll("-", "+").replaceAll("_", "/"));
    // Small pieces, since each is inflated whole, to as much as a thousand times its size.
    let place = 0;
    const pieces = new ReadableStream({
      pull(queue) {
        if (place < bytes.length) queue.enqueue(bytes.slice(place, place + 256));
        else queue.close();
        place += 256;
      },
    });
    const reader = pieces
      .pipeThrough(new DecompressionStream("deflate"))
      .pipeThrough(new TextDecoderStream())
      .getReader();
    while (text.length <= longest) {
      const piece = await reader.read();
      if (piece.done) break;
      text += piece.value;
    }
    await reader.cancel();
  } catch {
    throw new Error(`The ${kind} in this link is damaged. Was the end of the link cut off?`);
  }
  if (text.length > longest) {
    const most = longest.toLocaleString("en");
    throw new Error(`The ${kind} in this link has more than ${most} characters.`);
  }
  return text;
}
