// The editor's drafts in this browser.
(() => {
  const { keep, recall } = qlab.storage;
  const KEPT_TEXTS = 10;

  // Earlier releases kept the bare text.
  const earlier = () => (recall("localStorage", "earlier") ?? []).map((each) => (typeof each === "string" ? { text: each } : each));

  qlab.keeping = {
    /** This tab's {id, text, applied, fragment, open}, or else those that any tab wrote last. */
    draft: () => recall("sessionStorage", "draft") ?? recall("localStorage", "draft"),
    saveDraft: (draft) => [["sessionStorage", `draft.${draft.id}`], ["sessionStorage", "draft"], ["localStorage", "draft"]]
      .map(([place, key]) => keep(place, key, draft)).includes(true),
    /** The draft of an address that Back, Forward or a reload has returned to. A link that was just followed has none. */
    draftHere: () => history.state?.draft && recall("sessionStorage", `draft.${history.state.draft}`),
    claimAddress(id) {
      try {
        if (history.state?.draft !== id) history.replaceState({ ...history.state, draft: id }, "");
      } catch {
        // Safari rations these calls. The text is then set aside, as for any other link.
      }
    },
    /** The {text, time} of what a starter, a file or a link has replaced, newest first. */
    earlier,
    setAside: (text) => keep("localStorage", "earlier", [{ text, time: Date.now() }, ...earlier().filter((other) => other.text !== text)].slice(0, KEPT_TEXTS)),
    /** Whether the model on its way to /custom is there to be edited, and not just looked at. */
    wantsEditor: () => recall("sessionStorage", "edit"),
    wantEditor: (wanted) => keep("sessionStorage", "edit", wanted),
  };
})();
