// Hosts and services, from /cluster/checks.

import { setClock } from "../lib/format.js";
import { read } from "./client.js";

/** @typedef {"ok" | "up" | "pending" | "warning" | "unknown" | "critical" | "down"} State */
/** @typedef {Partial<Record<State, {total: number, unhandled: number}>>} Counts */
/** @typedef {{now: number, total: number, results: Check[], counts: {Host?: Counts, Service?: Counts}}} Board */
/** @typedef {{label: string, value: number, unit: string, warn: ?number, crit: ?number}} Measure */

/**
 * @typedef {object} Check A host or a service.
 * @property {"Host" | "Service"} type
 * @property {string} name
 * @property {string} host
 * @property {string} display_name
 * @property {State} state
 * @property {boolean} hard
 * @property {number} attempt
 * @property {number} max_attempts
 * @property {number} since
 * @property {?number} last_check
 * @property {string} summary
 * @property {boolean} handled
 * @property {boolean} acknowledged
 * @property {boolean} in_downtime
 * @property {boolean} flapping
 * @property {boolean} reachable
 * @property {boolean} active
 * @property {Measure[]} [perfdata]
 */

/** The most rows that one request gives. */
export const MAX_ROWS = 1000;

/**
 * Worst first.
 * @type {Record<string, State[]>}
 */
export const STATES = {
  Host: ["down", "pending", "up"],
  Service: ["critical", "unknown", "warning", "pending", "ok"],
};

/**
 * @param {import("../lib/route.js").Query} query
 * @param {AbortSignal} [signal]
 * @returns {Promise<Board>}
 */
export async function readBoard(query, signal) {
  const board = await read("/cluster/checks", query, signal);
  setClock(board.now);
  return board;
}

/** @param {State} state */
export function isProblem(state) {
  return !["ok", "up", "pending"].includes(state);
}

/**
 * @param {Counts | undefined} counts
 * @param {"total" | "unhandled"} which
 */
export function sum(counts, which) {
  return Object.values(counts ?? {}).reduce((total, count) => total + count[which], 0);
}

/** @param {Check} check */
export function title(check) {
  return check.type === "Host" ? check.display_name : `${check.display_name} on ${check.host}`;
}

/**
 * A service's own name, without its host's. Empty for a host.
 * @param {Check} check
 */
export function serviceName(check) {
  return check.name.slice(check.host.length + 1);
}
