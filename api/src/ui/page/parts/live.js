// A part of a view that loads itself, and may keep itself up to date.

import { events, healthAfter } from "../api/connection.js";
import { h, patch } from "../lib/dom.js";
import { failure } from "./basics.js";

const HIDDEN_SECONDS = 30;
/** A slow answer lengthens the pause, so that an open page keeps a member busy a fifth of the time at most. */
const PAUSE_PER_WAIT = 4;
const MAX_PAUSE_SECONDS = 60;

/**
 * @template T
 * @param {object} plan
 * @param {AbortSignal} plan.signal Ends it.
 * @param {(signal: AbortSignal) => Promise<T>} plan.load
 * @param {(data: T) => import("../lib/dom.js").Child} plan.draw
 * @param {number} [plan.seconds] The pause between loads. Without it, only a failed load is repeated.
 * @param {typeof failure} [plan.drawError]
 * @returns {{element: HTMLElement, reload: () => Promise<void>, redraw: () => void}}
 */
export function live({ signal, load, draw, seconds, drawError = failure }) {
  const element = h("div.region", h("div.loading", { role: "status", "aria-label": "Loading" }));
  let attempt, timer, shown;

  const redraw = () => shown && patch(element, draw(shown.data));

  async function reload() {
    clearTimeout(timer);
    attempt?.abort();
    attempt = new AbortController();
    const [own, began] = [AbortSignal.any([signal, attempt.signal]), performance.now()];
    try {
      const data = await load(own);
      own.throwIfAborted();
      shown = { data };
      redraw();
    } catch (error) {
      if (own.aborted) return;
      if (error.status === undefined) reportError(error);
      // While the member is away, the banner says so and the last data is worth more than an error.
      if (!shown || !(healthAfter(error.status) || error.status === 429)) {
        shown = undefined;
        patch(element, drawError(error, reload));
      }
    }
    if (!seconds) return;
    const earned = Math.min((PAUSE_PER_WAIT * (performance.now() - began)) / 1000, MAX_PAUSE_SECONDS);
    timer = setTimeout(reload, 1000 * Math.max(seconds, earned, document.hidden ? HIDDEN_SECONDS : 0));
  }

  const refresh = () => (seconds || !shown) && reload();
  events.addEventListener("stale", refresh, { signal });
  document.addEventListener("visibilitychange", () => document.hidden || refresh(), { signal });
  signal.addEventListener("abort", () => clearTimeout(timer));
  reload();
  return { element, reload, redraw };
}
