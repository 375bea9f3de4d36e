// On /embed/custom, which has no editor: shows the model that the link's fragment holds.

import { dataOf, find } from "../dom.mjs";
import { useModel } from "../panels/lanes.mjs";
import { partOf, unpack } from "../state/fragment.mjs";
import { get, set } from "../state/link.mjs";
import { page } from "../state/page.mjs";
import { on } from "../state/store.mjs";

/** @type {string | null} */
let opened = null;

on("render", async () => {
  const alert = page()?.dataset.page === "custom" && find(":scope > [data-embed]", page());
  if (!alert || partOf("model") === opened) return;
  opened = partOf("model");
  const { plot, longest } = dataOf(alert, "embed");
  if (!get("embed.plot")) set({ "embed.plot": plot }, { automatic: true });
  try {
    if (!opened) throw new Error("This address holds no model. Copy it again from Share.");
    alert.textContent = await useModel(await unpack(opened, longest));
  } catch (error) {
    alert.textContent = error instanceof Error ? error.message : String(error);
  }
});
