// The interventions' editor: brings a new row into sight, wherever the button that added it was.

import { find, findAll } from "../dom.mjs";
import { get, set } from "../state/link.mjs";
import { on } from "../state/store.mjs";

/** @type {string | undefined} The key of the intervention whose row is awaited. */
let awaited;

on("change", ({ keys, fresh }) => {
  if (fresh && get("local.editing")) set({ "local.editing": null }); // or a lesson would open it
  if (keys.includes("local.editing"))
    awaited = keys.find((key) => key.startsWith("do.") && get(key));
});

on("render", () => {
  if (!awaited) return;
  const row = findAll(".intervention").find((each) => each.dataset.key === awaited);
  const field = row && find("select", row);
  if (!field) return;
  awaited = undefined;
  row.scrollIntoView({ block: "nearest" });
  field.focus({ preventScroll: true });
});
