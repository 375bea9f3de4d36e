// Asks the server, and rides out a lost connection or a busy spell.

import { prefix } from "./adapter.mjs";
import { find, pause, write } from "./dom.mjs";
import { attachment, query } from "./state/link.mjs";
import { page } from "./state/page.mjs";

/**
 * @typedef {object} Request
 * @property {string} kind
 * @property {string | undefined} page
 * @property {string[]} names
 * @property {Record<string, string>} attachments
 * @property {Record<string, string>} query
 * @property {boolean} [allow_partial] An answer may leave out what is slow.
 * @property {"slider" | "card" | "frame" | "background"} [priority]
 *
 * @typedef {Record<string, any>} Reply It may be {error}.
 */

const PATIENCE = 30_000;
const RETRY_DELAYS = [200, 500, 1000, 2000, 3000];
const LOST =
  "The connection to the server is lost, so whatever is faded is out of date. Trying again…";
const BUSY = "The server is busy, so some cards are late. Asking again…";
let clearing = 0;
let lastLatency = 0;

/** Announces something at the top of the window, for a while or until the next message. @param {string} message */
export function notify(message, { lasting = false } = {}) {
  const notice = find("#notice");
  clearTimeout(clearing);
  if (message) write(notice, message);
  else notice?.replaceChildren();
  if (message && !lasting) clearing = setTimeout(() => notify(""), 10_000);
}

/** @param {string} message */
function withdraw(message) {
  if (find("#notice")?.textContent === message) notify("");
}

/**
 * Returns a request that carries the present state.
 * @param {string} kind @param {string[]} names @param {string[]} attached @returns {Request}
 */
export function request(kind, names = [], attached = []) {
  const name = page()?.dataset.page;
  /** @type {Record<string, string>} */
  const attachments = {};
  for (const each of name === "custom" ? ["model", ...attached] : attached) {
    const { value, fileName } = attachment(each) ?? {};
    if (value) Object.assign(attachments, { [each]: value, [`${each}.name`]: fileName });
  }
  return { kind, page: name, names, attachments, query: query() };
}

/** Milliseconds that the last exact answer to a move took, by a clock that drawing cannot hold up. */
export const latency = () => lastLatency;
new PerformanceObserver((entries) => {
  for (const entry of /** @type {PerformanceResourceTiming[]} */ (entries.getEntries())) {
    if (entry.name.endsWith("?live")) lastLatency = entry.responseStart - entry.requestStart;
  }
}).observe({ type: "resource" });

/**
 * Returns the reply, or null if the server is busy. Throws if it is away.
 * @param {Request} body @param {AbortSignal} [signal] @returns {Promise<Reply | null>}
 */
async function post(body, signal) {
  const timeout = AbortSignal.timeout(PATIENCE);
  const response = await fetch(`${prefix}_answer${body.priority === "slider" ? "?live" : ""}`, {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    signal: signal ? AbortSignal.any([signal, timeout]) : timeout,
    body: JSON.stringify(body),
  });
  const { ok, status } = response;
  const busy = status === 503 && (await response.json()).busy;
  if (!busy && (status === 429 || status > 501)) throw new Error("The server is away.");
  withdraw(LOST);
  if (ok) return response.json();
  if (busy) return null;
  if (status === 413) return { error: "That is too large for the server to take." };
  return {
    error: `The server could not answer (error ${status}). Change a value, or reload the page.`,
  };
}

/**
 * Returns the reply. It waits for as long as the server is away or busy, or until it is `obsolete`.
 * @param {Request} body @param {{obsolete?: () => boolean, signal?: AbortSignal}} options
 * @returns {Promise<Reply | null>}
 */
export async function ask(body, { obsolete = () => false, signal } = {}) {
  let refused = false;
  try {
    for (let attempt = 0; !signal?.aborted; attempt++) {
      try {
        const reply = await post(body, signal);
        if (reply) return reply;
        refused = true;
        notify(BUSY, { lasting: true });
      } catch (error) {
        if (signal?.aborted) break;
        if (attempt && error instanceof Error && error.name === "TimeoutError") {
          return { error: "The server took too long. Change a value to try again." };
        }
        if (attempt) notify(LOST, { lasting: true });
      }
      // A class that was refused together must not come back together.
      await pause(
        RETRY_DELAYS[Math.min(attempt, RETRY_DELAYS.length - 1)] *
          (refused ? 1 + Math.random() : 1),
      );
      if (attempt && obsolete()) break;
    }
    return null;
  } finally {
    if (refused) withdraw(BUSY);
  }
}

/**
 * Asks once for what the page can do without. Returns null if the server is busy or away.
 * @param {Request} body @param {AbortSignal} signal
 */
export async function askOnce(body, signal) {
  try {
    return await post(body, signal);
  } catch (error) {
    if (error instanceof TypeError && !navigator.onLine) notify(LOST, { lasting: true });
    return null;
  }
}
