// Reset, a preset and the like remove every intervention, so the ranges of those go too, unless
// the button gives them anew. Their buttons are made once, and cannot know the link's keys.
qlab.on("change", ({ keys, fresh }) => {
  if (!fresh) return;
  const isOrphan = ([key, value]) => !keys.includes(key) &&
    (key.startsWith("range.intervention.") || (key === "ranges.joint" && value.includes("~intervention.")));
  const orphans = Object.entries(qlab.query()).filter(isOrphan).map(([key]) => key);
  if (orphans.length) qlab.set(Object.fromEntries(orphans.map((key) => [key, null])));
  if (orphans.includes("ranges.joint")) qlab.notify("The fit's uncertainty was removed with its intervention. Undo restores both.");
});

// PRCC and Sobol indices are asked of one result. Each keeps its key, since in a link they may differ.
qlab.on("change", ({ keys }) => {
  const both = ["prcc.result", "sobol.result"];
  const changed = both.filter((key) => keys.includes(key));
  if (changed.length === 1) qlab.set(Object.fromEntries(both.map((key) => [key, qlab.get(changed[0]) ?? null])));
});

// A link from before there were questions may mean the assurance card that Policy then had.
qlab.on("change", ({ loaded }) => {
  const isOfThatCard = qlab.get("view") === "policy" && qlab.get("assurance.level") !== undefined;
  if (loaded && isOfThatCard && !Object.keys(qlab.query()).some((key) => key.endsWith(".ask")))
    qlab.set({ view: "uncertainty", "uncertainty.ask": "sure" });
});
