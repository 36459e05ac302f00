// A state as a shape, a word and a colour, and the marks that qualify it.

import { isProblem } from "../api/checks.js";
import { h } from "../lib/dom.js";
import { icon } from "./icons.js";

/** @param {import("../api/checks.js").State} state */
export function stateName(state) {
  return state === "ok" ? "OK" : state[0].toUpperCase() + state.slice(1);
}

/**
 * @param {import("../api/checks.js").State} state
 * @param {{label?: string, loud?: boolean}} [style] A loud one is filled: it needs somebody.
 */
export function badge(state, { label = stateName(state), loud = false } = {}) {
  return h("span.badge", { class: `${state} ${loud ? "loud" : ""}` }, icon(state), label);
}

/** @param {import("../api/checks.js").Check} check */
export function checkBadge(check) {
  return badge(check.state, { loud: isProblem(check.state) && !check.handled });
}

/** @param {import("../api/checks.js").Check} check */
export function marks(check) {
  const mark = (symbol, text) => h("span.mark", icon(symbol), text);
  const isHostsFault = check.handled && !check.acknowledged && !check.in_downtime;
  return [
    check.acknowledged && mark("check", "Acknowledged"),
    check.in_downtime && mark("downtime", "In downtime"),
    check.flapping && mark("flapping", "Flapping"),
    isHostsFault ? mark("unplugged", "Host is down") : !check.reachable && mark("unplugged", "Unreachable"),
    isProblem(check.state) && !check.hard && mark("recheck", `Soft ${check.attempt}/${check.max_attempts}`),
  ];
}
