// Version 1 had no views by preset. A link that locked its axes then keeps the plot that it locked.

import { on, store } from "./store.mjs";

const INFECTED = { "series.show": "infected", "series.log": "0" };
const ESCAPED = { "diagram.count": "escaped" };
/** @type {Record<string, Record<string, string>>} The options, by the axes that a lock names. */
const LOCKED_WITH = {
  u7a7aa2d2: INFECTED,
  u48d236c9: { ...INFECTED, "series.log": "1" },
  u4d444e7d: { ...ESCAPED, "diagram.x": "beta-tilde" },
  u85613be5: ESCAPED,
};

on("change", ({ loaded }) => {
  if (!loaded || !/\/(sars|seasonal)$/.test(location.pathname)) return;
  for (const lock of ["lock.time-series", "lock.bifurcation"]) {
    const [axes] = (store.query.get(lock) ?? "").split(":");
    for (const [key, value] of Object.entries(LOCKED_WITH[axes] ?? {}))
      if (!store.query.has(key)) store.query.set(key, value);
  }
});
