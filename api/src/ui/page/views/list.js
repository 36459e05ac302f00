// All hosts or all services. The member searches, filters, orders and pages, so their number does not matter.

import { MAX_ROWS, STATES, readBoard, sum } from "../api/checks.js";
import { h, patch } from "../lib/dom.js";
import { number } from "../lib/format.js";
import { remember } from "../lib/route.js";
import { button, checkbox, empty, failure, heading, pager, select } from "../parts/basics.js";
import { CheckTable } from "../parts/check-table.js";
import { icon } from "../parts/icons.js";
import { live } from "../parts/live.js";
import { stateName } from "../parts/state.js";

const PAGE_SIZE = 50;
const REFRESH_SECONDS = 3;
const TYPING_MILLISECONDS = 200;
const MAX_SEARCH_LENGTH = 80;
const ORDERS = [
  ["", "Worst first"],
  ["name", "By name"],
  ["changed", "Latest change first"],
];
const EXAMPLES = { Host: '"web" in host.groups', Service: 'host.vars.team == "shop"' };

/**
 * @param {"Host" | "Service"} type
 * @param {Record<string, string>} query
 * @param {AbortSignal} signal
 */
export function listView(type, query, signal) {
  const { search, filter, state, handled, order } = query;
  const chosen = { search, filter, state, handled, order, offset: Number(query.offset) || undefined };
  const noun = `${type.toLowerCase()}s`;
  const chips = h("div.chips", { role: "group", "aria-label": "State" });
  const table = new CheckTable({
    redraw: () => region.redraw(),
    loadAll: async () => (await readBoard({ ...chosen, type, offset: 0, limit: MAX_ROWS }, signal)).results,
  });

  /** @param {Partial<typeof chosen>} change */
  function choose(change) {
    if (signal.aborted) return;
    Object.assign(chosen, { offset: undefined }, change);
    remember(chosen);
    table.select([]);
    region.reload();
  }

  /** @param {import("../api/checks.js").Board} board */
  function draw(board) {
    const counts = board.counts[type];
    const chip = (own, label, total) =>
      h(
        "button.chip",
        {
          type: "button",
          class: own,
          "aria-pressed": (chosen.state ?? "") === own,
          onclick: () => choose({ state: own }),
        },
        own && icon(own),
        label,
        h("b", number(total)),
      );
    patch(
      chips,
      chip("", "All", sum(counts, "total")),
      STATES[type].map((own) => chip(own, stateName(own), counts[own].total)),
    );
    const move = (offset) => {
      choose({ offset });
      scrollTo(0, 0);
    };
    return [
      board.results.length ? table.draw(board) : nothing(),
      pager({ offset: chosen.offset ?? 0, size: PAGE_SIZE, total: board.total }, move),
    ];
  }

  function nothing() {
    if (!Object.values({ ...chosen, order: "" }).some(Boolean))
      return empty(noun, `There are no ${noun} yet`, "Those that you deploy or create appear here.");
    return empty("search", `No ${noun} match`, h("a", { href: `#/${noun}` }, `Show all ${noun}`));
  }

  const drawError = (error, retry) =>
    chosen.filter && [400, 404].includes(error.status)
      ? h(
          "div",
          { role: "alert" },
          empty("filter", "This filter does not work", error.message, ["An example: ", h("code", EXAMPLES[type])]),
        )
      : failure(error, retry);

  const load = (own) => readBoard({ ...chosen, type, limit: PAGE_SIZE }, own);
  const region = live({ signal, seconds: REFRESH_SECONDS, load, draw, drawError });
  return [
    heading(`${type}s`),
    inputs(type, chosen, choose),
    h(
      "div.refine",
      chips,
      checkbox("unhandled", "Unhandled only", {
        checked: handled === "false",
        onchange: ({ target }) => choose({ handled: target.checked ? "false" : "" }),
      }),
      select({ "aria-label": "Order", onchange: ({ target }) => choose({ order: target.value }) }, ORDERS, order),
    ),
    h("section.card", region.element),
  ];
}

/** A search applies as it is typed. A filter waits for Enter, as half of one is an error. */
function inputs(type, chosen, choose) {
  let timer;
  const search = h("input", {
    type: "search",
    name: "search",
    value: chosen.search,
    maxlength: MAX_SEARCH_LENGTH,
    "aria-keyshortcuts": "/",
    placeholder: "Search names and output",
    "aria-label": "Search",
    oninput: () => {
      clearTimeout(timer);
      timer = setTimeout(() => choose({ search: search.value }), TYPING_MILLISECONDS);
    },
  });
  const filter = h("input.mono", {
    type: "search",
    name: "filter",
    value: chosen.filter,
    spellcheck: "false",
    autocapitalize: "none",
    placeholder: `Filter, such as ${EXAMPLES[type]}`,
    "aria-label": "Filter expression",
    oninput: () => filter.value || choose({ filter: "" }),
  });
  const onsubmit = (event) => {
    event.preventDefault();
    choose({ search: search.value, filter: filter.value.trim() });
  };
  return h(
    "form.finder",
    { role: "search", onsubmit },
    h("div.adorned", icon("search"), search),
    h("div.adorned", icon("filter"), filter),
    button(null, "Apply", { type: "submit" }),
  );
}
