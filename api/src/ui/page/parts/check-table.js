// A table of hosts and services, in which some can be selected for an action.

import { MAX_ROWS } from "../api/checks.js";
import { h } from "../lib/dom.js";
import { dateTime, duration, now, number } from "../lib/format.js";
import { objectLink } from "../lib/route.js";
import { ACKNOWLEDGE, actionButton, actionButtons } from "./actions.js";
import { button, iconButton } from "./basics.js";
import { toast } from "./dialog.js";
import { checkBadge, marks } from "./state.js";

/** @typedef {import("../api/checks.js").Check} Check */

/** @param {Check} check */
const keyOf = (check) => `${check.type} ${check.name}`;

export class CheckTable {
  /**
   * A view may have two tables, but only one selection.
   * @type {CheckTable | undefined}
   */
  static #lastUsed;

  /** @type {Map<string, Check>} */
  #selected = new Map();
  /** Whether the selection reaches beyond the page. Otherwise a row that leaves is deselected. */
  #isWide = false;
  #options;

  /**
   * @param {object} options
   * @param {() => void} options.redraw
   * @param {() => Promise<Check[]>} options.loadAll The rows of all pages, up to `MAX_ROWS`.
   * @param {boolean} [options.omitsHost]
   */
  constructor(options) {
    this.#options = options;
  }

  /**
   * @param {Check[]} checks
   * @param {boolean} [isWide]
   */
  select(checks, isWide = false) {
    this.#selected = new Map(checks.map((check) => [keyOf(check), check]));
    this.#isWide = isWide;
    this.#showSelection();
  }

  #showSelection() {
    if (CheckTable.#lastUsed !== this) CheckTable.#lastUsed?.#selected.clear();
    CheckTable.#lastUsed = this;
    this.#options.redraw();
  }

  /** @param {import("../api/checks.js").Board} board */
  draw({ results, total }) {
    const ticked = results.filter((check) => this.#selected.has(keyOf(check)));
    if (!this.#isWide) this.#selected.clear();
    for (const check of ticked) this.#selected.set(keyOf(check), check);
    const isAll = ticked.length === results.length;
    const all = h("input", {
      type: "checkbox",
      "aria-label": "Select all on this page",
      checked: isAll,
      indeterminate: ticked.length > 0 && !isAll,
      onchange: () => this.select(isAll ? [] : results),
    });
    const column = (name, ...content) => h(`th.${name}`, { scope: "col" }, content);
    return [
      h(
        "table.checks",
        h(
          "thead",
          h(
            "tr",
            column("tick", h("label", all)),
            column("state", "State"),
            column("name", "Name"),
            column("output", "Output"),
            column("since", "For"),
            column("act", h("span.unseen", "Actions")),
          ),
        ),
        h(
          "tbody",
          results.map((check) => this.#row(check)),
        ),
      ),
      this.#selected.size > 0 && this.#bar(isAll && !this.#isWide && total > results.length ? total : 0),
    ];
  }

  /** @param {Check} check */
  #row(check) {
    const key = keyOf(check);
    const checked = this.#selected.has(key);
    const onchange = () => {
      if (!this.#selected.delete(key)) this.#selected.set(key, check);
      this.#showSelection();
    };
    const showsHost = check.type === "Service" && !this.#options.omitsHost;
    return h(
      "tr",
      { key, class: checked && "selected" },
      h(
        "td.tick",
        h("label", h("input", { type: "checkbox", "aria-label": `Select ${check.name}`, checked, onchange })),
      ),
      h("td.state", checkBadge(check)),
      h(
        "td.name",
        h("a.subject", { href: objectLink(check.type, check.name) }, check.display_name),
        showsHost && [" ", h("span.quiet", "on ", h("a", { href: objectLink("Host", check.host) }, check.host))],
      ),
      h(
        "td.output",
        h(
          "div",
          marks(check),
          h("span.summary", { title: check.summary }, check.last_check ? check.summary : "Not checked yet"),
        ),
      ),
      h(
        "td.since",
        check.last_check && h("time", { title: `Since ${dateTime(check.since)}` }, duration(now() - check.since)),
      ),
      h("td.act", !check.handled && actionButton(ACKNOWLEDGE, [check], undefined, "small")),
    );
  }

  /** @param {number} total How many could be selected, if that is more than now. */
  #bar(total) {
    const clear = () => this.select([]);
    const widen = () =>
      this.#options.loadAll().then(
        (all) => this.select(all, true),
        (error) => toast(error.message, "warning"),
      );
    const wider = total > MAX_ROWS ? `Select the first ${number(MAX_ROWS)}` : `Select all ${number(total)}`;
    return h(
      "div.bulk",
      { key: "bulk", role: "group", "aria-label": "Actions on the selection" },
      h("strong", { role: "status" }, `${number(this.#selected.size)} selected`),
      total > 0 && button(null, wider, { key: "widen", class: "bare link", onclick: widen }),
      actionButtons([...this.#selected.values()], clear),
      iconButton("close", "Clear the selection", { key: "clear", "aria-keyshortcuts": "Escape", onclick: clear }),
    );
  }
}
