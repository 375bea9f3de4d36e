// R, the gauge, the count and the verdict during a drag, read off the slider's track.

import { trackOf } from "../controls/tracks.mjs";
import { element, find, mark, write } from "../dom.mjs";
import { drawGauge } from "../panels/gauge.mjs";
import { store } from "../state/store.mjs";

/** @import { Reading } from "../controls/tracks.mjs" */

/** Returns the gauge's zones between two readings, or null if theirs are not alike. @param {Reading} before @param {Reading} after @param {number} notch */
function zonesBetween(before, after, notch) {
  if (before.zones.length !== after.zones.length || !before.zones.length) return null;
  const share = (notch - before.notch) / (after.notch - before.notch || 1);
  return before.zones.map((zone, k) => {
    const [from, to] = [zone.end, after.zones[k].end];
    if (from === null || to === null || Math.abs(to - from) <= 1e-6 * to) return zone;
    return { ...zone, end: from + share * (to - from), rough: true };
  });
}

/**
 * Shows what the track of the slider in hand supports, and marks those parts as following.
 * Between two readings, that is whatever they agree on. Returns whether anything follows.
 * @param {HTMLElement} panel
 */
export function previewSummary(panel) {
  const { key, values } = store.hand;
  const track = key === null ? undefined : trackOf(key);
  const notch = track?.values.indexOf(values.get(key ?? "") ?? NaN) ?? -1;
  const R = track?.reproduction[notch];
  const before = track?.readings?.findLast((each) => each.notch <= notch);
  const after = track?.readings?.find((each) => each.notch >= notch);
  /** @template {keyof Reading} Name @param {Name} name */
  const agreed = (name) => (before && after && before[name] === after[name] ? before[name] : null);
  /** @param {string} selector @param {boolean} follows */
  const part = (selector, follows) => {
    const node = find(selector, panel);
    mark(node, "data-follows", String(follows));
    return follows ? node : null;
  };

  write(part("#reproduction-number", R !== undefined), track?.texts[notch] ?? "");
  write(part("#reproduction-rounded", R !== undefined), track?.rounded[notch] ?? "");
  const gauge = find(".gauge", panel);
  const zones = before && after && zonesBetween(before, after, notch);
  if (part(".gauge", typeof R === "number" && !!zones) && gauge && zones)
    drawGauge(gauge, { value: R ?? 0, zones });
  else if (gauge && typeof R === "number")
    drawGauge(gauge, { ...JSON.parse(gauge.dataset.gauge ?? "{}"), value: R });

  const count = find("#endemic-count", panel);
  const counted = part(".count", !!count && agreed("count") !== null);
  if (counted && count && before) {
    write(count, String(before.count));
    if (counted.textContent !== `${before.count}${before.count_name}`)
      counted.replaceChildren(count, before.count_name);
  }

  const words = agreed("brief") || agreed("long_run");
  const verdict = part("#verdict", !!words);
  const longRun = agreed("long_run") ?? "";
  if (verdict && words && verdict.textContent !== words) {
    verdict.replaceChildren(
      element("strong", {}, words.slice(0, words.length - longRun.length)),
      longRun,
    );
  }
  mark(verdict, "class", `outcome-${agreed("outcome") ?? "unknown"}`);
  return R !== undefined || !!words;
}
