// From what the address says to a request of the APIC API.

import { encode } from "../lib/route.js";

/**
 * @typedef {object} Question
 * @property {string} [target] A class or a DN.
 * @property {string} [show] A key of `RELATED`, for what belongs to the object in place of itself.
 * @property {string} [property]
 * @property {string} [op]
 * @property {string} [value]
 * @property {string} [value2]
 * @property {string} [page]
 */

export const PAGE_SIZE = 50;

/**
 * By their names in the API.
 * @type {[string, string][]}
 */
export const OPERATORS = [
  ["eq", "=="],
  ["ne", "!="],
  ["lt", "<"],
  ["gt", ">"],
  ["le", "≤"],
  ["ge", "≥"],
  ["bw", "between"],
  ["wcard", "wildcard"],
  ["anybit", "anybit"],
  ["allbits", "allbits"],
];

/**
 * Their labels and options.
 * @type {Map<string, [string, Record<string, string>]>}
 */
export const RELATED = new Map([
  ["children", ["Children", { "query-target": "children" }]],
  ["faults", ["Faults", { "query-target": "subtree", "target-subtree-class": "faultInst" }]],
  ["health", ["Health", { "rsp-subtree-include": "health,no-scoped" }]],
  ["stats", ["Statistics", { "rsp-subtree-include": "stats,no-scoped" }]],
]);

/**
 * A class's name has its package in lower case and then a capital, and no DN's first part has.
 * @param {string} target
 */
export function isClass(target) {
  return /^[a-z][a-z0-9]*:?[A-Z]\w*$/.test(target);
}

/**
 * @param {Question} question
 * @param {"json" | "xml"} format
 * @param {string} [className] Of the object, if the target is a DN and there is a filter.
 */
export function requestUrl({ target, show, property, op = "eq", value = "", value2 = "", page }, format, className) {
  const name = isClass(target) ? target.replace(":", "") : className;
  const path = isClass(target) ? `class/${name}` : `mo/${encodeURIComponent(target).replaceAll("%2F", "/")}`;
  const values = (op === "bw" ? [value, value2] : [value]).map((own) => `"${own.replaceAll('"', '\\"')}"`);
  const filter = property && name && `${op}(${name}.${property},${values})`;
  const options = {
    ...RELATED.get(show)?.[1],
    "query-target-filter": filter,
    "page-size": PAGE_SIZE,
    page: Number(page) || 0,
  };
  return `/api/node/${path}.${format}${encode(options)}`;
}

/**
 * Empty at the top. A slash inside brackets is part of a name.
 * @param {string} dn
 */
export function parentOf(dn) {
  let depth = 0;
  for (let place = dn.length - 1; place > 0; place--) {
    depth += { "]": 1, "[": -1 }[dn[place]] ?? 0;
    if (dn[place] === "/" && !depth) return dn.slice(0, place);
  }
  return "";
}
