// Reads and writes in the user's name. Without a quorum, reads fall back to the member's own copy.

import { encode } from "../lib/route.js";
import { connection, events, healthAfter, report } from "./connection.js";
import { ApiError, send } from "./http.js";
import { authorization, logOut } from "./session.js";

/** @typedef {import("./http.js").Options} Options */

/**
 * @param {string} path
 * @param {import("../lib/route.js").Query} [query]
 * @param {AbortSignal} [signal]
 * @returns {Promise<any>}
 */
export async function read(path, query = {}, signal = undefined) {
  return JSON.parse(await readText("GET", path + encode(query), { signal }));
}

/**
 * Any request that changes nothing.
 * @param {string} method
 * @param {string} url
 * @param {Options} options
 */
export async function readText(method, url, options) {
  const isLocal = connection.health !== "live";
  const headers = { ...options.headers, ...(isLocal && { "X-Quorate-Consistency": "local" }) };
  try {
    return await call(method, url, { ...options, headers });
  } catch (error) {
    const health = healthAfter(error.status);
    if (health && !isLocal) report(health);
    if (health === "no-quorum" && !isLocal) return readText(method, url, options);
    throw error;
  }
}

/**
 * Sends a change once, and has the views read again.
 * @param {string} method
 * @param {string} url
 * @param {Options} [options]
 * @returns {Promise<any>}
 */
export async function write(method, url, options = {}) {
  try {
    return JSON.parse((await call(method, url, options)) || "null");
  } catch (error) {
    if (error.status !== 0) throw error;
    throw new ApiError(0, "No answer came, so the change may or may not have been made.");
  } finally {
    events.dispatchEvent(new Event("stale"));
  }
}

/**
 * @param {string} method
 * @param {string} url
 * @param {Options} options
 */
async function call(method, url, options) {
  try {
    return await send(method, url, { ...options, authorization: authorization() });
  } catch (error) {
    // CFEngine's API, under /api, also gives 401 to users of the other APIs.
    if (error.status === 401 && !url.startsWith("/api")) logOut();
    throw error;
  }
}
