// An axis's title as an author types it, and as Plotly's markup with its symbols in italics.

const LETTERS = [..."αβγδεζηθικλμνξοπρστυφχψω"];
const NAMES =
  "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho sigma tau upsilon phi chi psi omega".split(
    " ",
  );

// A lone letter is a symbol, except for the article and a letter after a number or an apostrophe.
const SYMBOL = /(?<![\p{L}\p{N}&#'’/])(?:[Aa](?=<su[bp]>|,|\[| [=·])|[B-Zb-zα-ω])(?![\p{L}'’])/gu;

/** Returns markup with its one-letter symbols in italics. @param {string} markup */
export function italicised(markup) {
  const tags = [...markup.matchAll(/<[^>]*>/g)].map(({ index, 0: tag }) => [
    index,
    index + tag.length,
  ]);
  return markup.replace(SYMBOL, (letter, at) =>
    tags.some(([from, to]) => from <= at && at < to) ? letter : `<i>${letter}</i>`,
  );
}

/** Returns what an author would type for a title. @param {string} markup */
export function typed(markup) {
  const plain = markup
    .replace(/<sub>(.*?)<\/sub>/g, (_, low) => (/^\w$/u.test(low) ? `_${low}` : `_{${low}}`))
    .replace(/<br>/g, " ");
  return new DOMParser().parseFromString(plain, "text/html").body.textContent ?? "";
}

/** Returns the markup of a typed title, in which only \beta, _ and ^ mean anything. @param {string} text */
export function markupOf(text) {
  return text
    .replace(/[&<>$%]/g, (sign) => `&#${sign.charCodeAt(0)};`)
    .replace(/\\([A-Za-z]+)/g, (all, name) => {
      const letter = LETTERS[NAMES.indexOf(name.toLowerCase())] ?? all;
      return letter !== all && /^[A-Z]/.test(name) ? letter.toUpperCase() : letter;
    })
    .replace(
      /([_^])(?:\{([^{}]*)\}|(-?[\p{L}\p{N}])(?![\p{L}\p{N}]))/gu,
      (_, sign, long, short) => {
        const tag = sign === "_" ? "sub" : "sup";
        return `<${tag}>${long ?? short}</${tag}>`;
      },
    );
}
