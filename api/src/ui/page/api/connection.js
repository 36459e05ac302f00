// Whether the member answers and has a quorum. It is asked all the time, and more often when not.

import { send } from "./http.js";
import { PATH, authorization, identity } from "./session.js";

/** @typedef {"live" | "no-quorum" | "offline"} Health */

const PROBE_SECONDS = { live: 5, "no-quorum": 1, offline: 1 };

/** Gets "health" when that changes, and "stale" whenever the views should read again. */
export const events = new EventTarget();
/** @type {{health: Health, since: number}} */
export const connection = { health: "live", since: 0 };

/** @param {Health} health */
export function report(health) {
  if (health === connection.health) return;
  if (connection.health === "live") connection.since = Date.now() / 1000;
  connection.health = health;
  events.dispatchEvent(new Event("health"));
  if (health !== "offline") events.dispatchEvent(new Event("stale"));
}

/** Keeps `connection` and the user's permissions up to date, for as long as the page is open. */
export async function watch() {
  for (;;) {
    try {
      const headers = { "X-Quorate-Consistency": "linearizable" };
      Object.assign(identity, JSON.parse(await send("GET", PATH, { authorization: authorization(), headers })));
      report("live");
    } catch (error) {
      report(healthAfter(error.status) ?? connection.health);
    }
    await new Promise((resolve) => setTimeout(resolve, PROBE_SECONDS[connection.health] * 1000));
  }
}

/**
 * What a failed read says of the member, if anything.
 * @param {number} status
 * @returns {Health | undefined}
 */
export function healthAfter(status) {
  return { 0: "offline", 502: "offline", 503: "no-quorum" }[status];
}
