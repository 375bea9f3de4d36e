// Turns a figure into an SVG or a PNG of a given size on paper.

import { plotly } from "../adapter.mjs";
import { dated } from "../plots/dates.mjs";
import { fromBase64 } from "../state/fragment.mjs";

/** @import { Figure } from "../adapter.mjs" */
/** @typedef {{width: number, height: number}} Size */

const MM_PER_INCH = 25.4;
const AFTER_HEADER = 33; // bytes of a PNG's signature and first chunk

/** Returns a figure as a data URL. @param {Figure} figure @param {"svg" | "png"} format @param {Size} pixels */
export async function imageOf(figure, format, pixels, scale = 1) {
  return (await plotly()).toImage(dated(figure), { format, ...pixels, scale });
}

/** @param {string} url */
const payload = (url) => url.slice(url.indexOf(",") + 1);

/** Returns an SVG that prints at `mm`. @param {Figure} figure @param {Size} pixels @param {Size} mm */
export async function svgOf(figure, pixels, mm) {
  const text = decodeURIComponent(payload(await imageOf(figure, "svg", pixels)));
  const drawing = new DOMParser().parseFromString(text, "image/svg+xml").documentElement;
  for (const unseen of drawing.querySelectorAll(".scrollbar")) unseen.remove();
  drawing.setAttribute("viewBox", `0 0 ${pixels.width} ${pixels.height}`);
  drawing.setAttribute("width", `${mm.width}mm`);
  drawing.setAttribute("height", `${mm.height}mm`);
  return new XMLSerializer().serializeToString(drawing);
}

/** Returns a PNG that states its resolution. @param {Figure} figure @param {Size} pixels @param {Size} mm @param {number} dpi */
export async function pngOf(figure, pixels, mm, dpi) {
  const dots = Math.ceil((mm.width / MM_PER_INCH) * dpi - 1e-6);
  const image = fromBase64(
    payload(await imageOf(figure, "png", pixels, (dots + 0.5) / pixels.width)),
  );
  const chunk = new Uint8Array(21);
  const fields = new DataView(chunk.buffer);
  const perMetre = Math.ceil((dpi / MM_PER_INCH) * 1000);
  fields.setUint32(0, 9);
  chunk.set(new TextEncoder().encode("pHYs"), 4);
  fields.setUint32(8, perMetre);
  fields.setUint32(12, perMetre);
  fields.setUint8(16, 1); // the unit is the metre
  fields.setUint32(17, crc32(chunk.subarray(4, 17)));
  return new Blob([image.subarray(0, AFTER_HEADER), chunk, image.subarray(AFTER_HEADER)]);
}

/** @param {Uint8Array} bytes */
function crc32(bytes) {
  let sum = -1;
  for (const byte of bytes) {
    sum ^= byte;
    for (let bit = 0; bit < 8; bit++) sum = (sum >>> 1) ^ (sum & 1 ? 0xedb88320 : 0);
  }
  return ~sum >>> 0;
}
