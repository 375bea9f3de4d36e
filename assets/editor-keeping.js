// Where a custom model lives: packed in the link's fragment, and as a draft in this browser.
(() => {
  const VERSION = "m1."; // then the text as UTF-8, zlib and base64url
  const LONGEST_FRAGMENT = 8_000;
  const TOO_LARGE = "file."; // then the end of the packed text, a checksum by which this browser knows its own
  const KEPT_TEXTS = 10;
  const isTooLarge = (fragment) => fragment.startsWith(TOO_LARGE);

  /** Returns the fragment for a model's text. */
  async function pack(text) {
    const stream = new Blob([text]).stream().pipeThrough(new CompressionStream("deflate"));
    const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
    const base64 = btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join(""));
    const fragment = VERSION + base64.replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
    return fragment.length > LONGEST_FRAGMENT ? TOO_LARGE + fragment.slice(-8) : fragment;
  }

  /** Returns a fragment's text, and gives up as soon as that has more than `longest` characters. */
  async function unpack(fragment, longest) {
    if (isTooLarge(fragment)) throw new Error("This link's model was too large to travel in it. Ask the sender for its file, and upload that.");
    if (/^m\d+\./.test(fragment) && !fragment.startsWith(VERSION)) throw new Error("This link needs a newer release of Quarantine Lab.");
    let text = "";
    try {
      if (!fragment.startsWith(VERSION) || fragment.length > longest) throw new Error("not a model");
      const base64 = fragment.slice(VERSION.length).replaceAll("-", "+").replaceAll("_", "/");
      const bytes = Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));
      // Small pieces, since each is inflated whole, to as much as a thousand times its size.
      let place = 0;
      const pieces = new ReadableStream({
        pull: (queue) => (place < bytes.length ? queue.enqueue(bytes.slice(place, (place += 256))) : queue.close()),
      });
      const reader = pieces.pipeThrough(new DecompressionStream("deflate")).pipeThrough(new TextDecoderStream()).getReader();
      for (let piece; text.length <= longest && !(piece = await reader.read()).done; ) text += piece.value;
      await reader.cancel();
    } catch {
      throw new Error("The model in this link is damaged. Was the end of the link cut off?");
    }
    if (text.length > longest) throw new Error(`The model in this link has more than ${longest.toLocaleString("en")} characters.`);
    return text;
  }

  // Storage may be switched off or full, and even naming it may throw.
  function read(storage, key) {
    try {
      return JSON.parse(window[storage].getItem(`qlab.${key}`));
    } catch {
      return null;
    }
  }
  function write(storage, key, value) {
    try {
      window[storage].setItem(`qlab.${key}`, JSON.stringify(value));
      return true;
    } catch {
      return false;
    }
  }

  const earlier = () => read("localStorage", "earlier") ?? [];

  qlab.keeping = {
    LONGEST_FRAGMENT,
    isTooLarge,
    pack,
    unpack,
    /** This tab's {text, applied, fragment, open}, or else those that any tab wrote last. */
    draft: () => read("sessionStorage", "draft") ?? read("localStorage", "draft"),
    saveDraft: (draft) => ["sessionStorage", "localStorage"].map((storage) => write(storage, "draft", draft)).includes(true),
    /** Texts that a starter, a file or a link has replaced, newest first. */
    earlier,
    setAside: (text) => write("localStorage", "earlier", [text, ...earlier().filter((other) => other !== text)].slice(0, KEPT_TEXTS)),
    /** Whether the model on its way to /custom is there to be edited, and not just looked at. */
    wantsEditor: () => read("sessionStorage", "edit"),
    wantEditor: (wanted) => write("sessionStorage", "edit", wanted),
  };
})();
