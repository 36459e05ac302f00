// The small pieces that every view is made of.

import { h } from "../lib/dom.js";
import { dateTime, number, relative } from "../lib/format.js";
import { icon } from "./icons.js";

/** @typedef {import("../lib/dom.js").Child} Child */
/** @typedef {import("../lib/dom.js").Props} Props */

/**
 * @param {?string} symbol
 * @param {string} label
 * @param {Props} props
 */
export function button(symbol, label, props) {
  return h("button.button", { type: "button", ...props }, symbol && icon(symbol), h("span", label));
}

/**
 * A button that shows only its icon.
 * @param {string} symbol
 * @param {string} label
 * @param {Props} props
 */
export function iconButton(symbol, label, props) {
  return h("button.button.bare", { type: "button", title: label, "aria-label": label, ...props }, icon(symbol));
}

/**
 * @param {string} label
 * @param {Element} control
 * @param {Child} [hint]
 */
export function field(label, control, hint) {
  return h("label.field", h("span", label), control, hint && h("small", hint));
}

/**
 * @param {string} name
 * @param {string} label
 * @param {Props} [props]
 */
export function checkbox(name, label, props = {}) {
  return h("label.choice", h("input", { type: "checkbox", name, ...props }), label);
}

/**
 * @param {Props} props
 * @param {[string, string][]} options Values and labels.
 * @param {string} [chosen]
 */
export function select(props, options, chosen) {
  return h(
    "select",
    props,
    options.map(([value, label]) => h("option", { value, selected: value === chosen }, label)),
  );
}

/**
 * The top of a view.
 * @param {Child} title
 * @param {Child} [subtitle]
 * @param {Child} [tools]
 */
export function heading(title, subtitle, tools) {
  return h("header.heading", h("div", h("h1", title), subtitle && h("p", subtitle)), tools && h("div.tools", tools));
}

/**
 * @param {Child} title
 * @param {Child} body
 * @param {Child} [tools]
 */
export function card(title, body, tools) {
  return h("section.card", { key: title }, h("header", h("h2", title), tools), body);
}

/**
 * Terms and their values. Those without a value are left out.
 * @param {[string, Child][]} pairs
 */
export function facts(pairs) {
  const known = pairs.filter(([, value]) => value || value === 0);
  return h(
    "dl.facts",
    known.map(([term, value]) => h("div", { key: term }, h("dt", term), h("dd", value))),
  );
}

/**
 * A table that scrolls sideways if it must.
 * @param {Child[]} columns
 * @param {Child} rows
 */
export function table(columns, rows) {
  const head = h(
    "thead",
    h(
      "tr",
      columns.map((column) => h("th", { scope: "col" }, column)),
    ),
  );
  return h("div.scroll", { tabindex: 0 }, h("table", head, h("tbody", rows)));
}

/**
 * @param {[string, string][]} choices Labels and links.
 * @param {string} chosen A label.
 */
export function tabs(choices, chosen) {
  const tab = ([label, href]) => h("a", { href, "aria-current": label === chosen && "page" }, label);
  return h("nav.tabs", { "aria-label": "Sections" }, choices.map(tab));
}

/**
 * As in "5m ago", with the date on hovering.
 * @param {number} time
 */
export function moment(time) {
  return h("time", { title: dateTime(time) }, relative(time));
}

/**
 * Says why there is nothing to see, and what to do.
 * @param {string} symbol
 * @param {string} title
 * @param {...Child} advice
 */
export function empty(symbol, title, ...advice) {
  return h(
    "div.empty",
    { class: symbol },
    icon(symbol),
    h("h3", title),
    advice.map((line) => line && h("p", line)),
  );
}

/**
 * @param {Error & {status?: number}} error
 * @param {() => void} [retry]
 */
export function failure(error, retry) {
  const isDenied = error.status === 401 || error.status === 403 || /permission|You may/.test(error.message);
  const title = isDenied ? "This is not available to you" : "This could not be shown";
  const again = retry && !isDenied && button("recheck", "Try again", { onclick: retry });
  return h("div", { role: "alert", key: "failure" }, empty(isDenied ? "lock" : "warning", title, error.message, again));
}

/**
 * @param {{offset: number, size: number, total: number}} page
 * @param {(offset: number) => void} move
 */
export function pager({ offset, size, total }, move) {
  if (total <= size && !offset) return null;
  const end = Math.min(offset + size, total);
  return h(
    "nav.pager",
    { "aria-label": "Pages" },
    h("span", `${number(Math.min(offset + 1, end))}–${number(end)} of ${number(total)}`),
    iconButton("left", "Previous page", { disabled: !offset, onclick: () => move(Math.max(0, offset - size)) }),
    iconButton("right", "Next page", { disabled: end >= total, onclick: () => move(end) }),
  );
}
