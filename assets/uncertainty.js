// Reset, a preset and the like remove every intervention, so the ranges of those go too, unless
// the button gives them anew. Their buttons are made once, and cannot know the link's keys.
qlab.on("change", ({ keys, fresh }) => {
  if (!fresh) return;
  const isOrphan = ([key, value]) => !keys.includes(key) &&
    (key.startsWith("range.intervention.") || (key === "ranges.joint" && value.includes("~intervention.")));
  const orphans = Object.entries(qlab.query()).filter(isOrphan).map(([key]) => key);
  if (orphans.length) qlab.set(Object.fromEntries(orphans.map((key) => [key, null])));
  if (orphans.includes("ranges.joint")) qlab.notify("The fit's uncertainty was removed with its intervention. Back restores both.");
});
