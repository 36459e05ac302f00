// Managed objects, each as a table with the ways to its relatives.

import { h } from "../lib/dom.js";
import { link } from "../lib/route.js";
import { icon } from "../parts/icons.js";
import { badge } from "../parts/state.js";
import { parentOf } from "./query.js";

const SEVERITIES = new Map(
  Object.entries({ critical: "critical", major: "critical", minor: "warning", warning: "warning", cleared: "ok" }),
);

/**
 * @param {string} target A class or a DN.
 * @param {string} [show]
 */
export function queryLink(target, show) {
  return link("", { target, show });
}

/** @param {Record<string, {attributes: Record<string, string>}>} item An element of `imdata`. */
export function managedObject(item) {
  const [[className, { attributes }]] = Object.entries(item);
  const { dn } = attributes;
  const way = (symbol, label, href) => h("a.button.bare.small", { href }, icon(symbol), label);
  const names = Object.keys(attributes).sort((a, b) => (b === "dn") - (a === "dn") || a.localeCompare(b));
  return h(
    "section.card.object",
    { key: dn },
    h(
      "header",
      h("h2", h("a", { href: queryLink(className), title: "All objects of this class" }, className)),
      h(
        "div.tools",
        dn && [
          parentOf(dn) && way("left", "Parent", queryLink(parentOf(dn))),
          way("right", "Children", queryLink(dn, "children")),
          way("warning", "Faults", queryLink(dn, "faults")),
          way("overview", "Health", queryLink(dn, "health")),
          way("chart", "Statistics", queryLink(dn, "stats")),
        ],
        way("help", "Class", `/doc/html/MO-${encodeURIComponent(className)}.html`),
      ),
    ),
    h(
      "dl.properties",
      names.map((name) =>
        h("div", { class: name === "dn" && "wide" }, h("dt", name), h("dd", value(name, attributes[name]))),
      ),
    ),
  );
}

/**
 * @param {string} name
 * @param {string} text
 */
function value(name, text) {
  if (text && ["dn", "tDn", "affected"].includes(name)) return h("a", { href: queryLink(text) }, text);
  return name === "severity" && SEVERITIES.has(text) ? badge(SEVERITIES.get(text), { label: text }) : text;
}
