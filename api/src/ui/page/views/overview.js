// The overview: how many are in each state, and the problems that nobody has taken yet.

import { MAX_ROWS, STATES, isProblem, readBoard, sum } from "../api/checks.js";
import { h } from "../lib/dom.js";
import { count, number } from "../lib/format.js";
import { link } from "../lib/route.js";
import { card, empty, heading, pager } from "../parts/basics.js";
import { CheckTable } from "../parts/check-table.js";
import { icon } from "../parts/icons.js";
import { live } from "../parts/live.js";
import { stateName } from "../parts/state.js";

const PAGE_SIZE = 50;
const HANDLED_SHOWN = 10;
const REFRESH_SECONDS = 2;

/** @type {import("../main.js").View} */
export function overviewView(_query, signal) {
  let offset = 0;
  const tableOf = (handled) =>
    new CheckTable({
      redraw: () => region.redraw(),
      loadAll: async () => (await readBoard({ handled, limit: MAX_ROWS }, signal)).results,
    });
  const [openTable, handledTable] = [tableOf(false), tableOf(true)];
  const move = (to) => {
    offset = to;
    region.reload();
  };

  async function load(own) {
    const open = await readBoard({ handled: false, offset, limit: PAGE_SIZE }, own);
    if (offset && !open.results.length) {
      offset = 0;
      return load(own);
    }
    const problems = Object.values(open.counts)
      .flatMap(Object.entries)
      .filter(([state]) => isProblem(state));
    const hasHandled = problems.some(([, { total, unhandled }]) => total > unhandled);
    return { open, handled: hasHandled && (await readBoard({ handled: true, limit: HANDLED_SHOWN }, own)) };
  }

  const draw = ({ open, handled }) => [
    heading(
      "Overview",
      open.total
        ? `${count(open.total, "problem")} ${open.total === 1 ? "needs" : "need"} attention.`
        : "Nothing needs attention.",
    ),
    h(
      "div.summaries",
      Object.entries(open.counts).map(([type, counts]) => summary(type, counts)),
    ),
    card(
      "Unhandled problems",
      open.total
        ? [openTable.draw(open), pager({ offset, size: PAGE_SIZE, total: open.total }, move)]
        : calm(open.counts),
      open.total > 1 && h("small", "Worst first"),
    ),
    handled.total > 0 &&
      card(
        "Handled problems",
        handledTable.draw(handled),
        h(
          "small",
          handled.total > HANDLED_SHOWN
            ? `The worst ${HANDLED_SHOWN} of ${number(handled.total)}`
            : "Acknowledged, in a downtime, or on a host that is down",
        ),
      ),
  ];

  const region = live({ signal, seconds: REFRESH_SECONDS, load, draw });
  return region.element;
}

/**
 * @param {string} type
 * @param {import("../api/checks.js").Counts} counts
 */
function summary(type, counts) {
  const list = `${type.toLowerCase()}s`;
  const tile = (state) => {
    const { total, unhandled } = counts[state];
    return h(
      "a.tile",
      { href: link(list, { state }), class: `${state} ${total ? "" : "none"} ${unhandled ? "loud" : ""}` },
      h("span.kind", icon(state), stateName(state)),
      h("strong", number(total)),
      h("small", isProblem(state) && total > 0 && (unhandled ? `${number(unhandled)} unhandled` : "all handled")),
    );
  };
  const share = (state) =>
    counts[state].total > 0 && h("span", { class: state, style: `flex-grow: ${counts[state].total}` });
  return h(
    "section.card.summary",
    { key: type, style: `flex-grow: ${STATES[type].length}` },
    h("header", h("h2", `${type}s`), h("a", { href: link(list) }, `All ${number(sum(counts, "total"))}`)),
    h("div.shares", { "aria-hidden": true }, STATES[type].map(share)),
    h("div.tiles", STATES[type].map(tile)),
  );
}

/** @param {import("../api/checks.js").Board["counts"]} counts */
function calm(counts) {
  if (sum(counts.Host, "total") + sum(counts.Service, "total")) {
    return empty("ok", "All clear", "A new problem appears here by itself, within seconds.");
  }
  return empty("hosts", "Nothing is monitored yet", [
    "Deploy a configuration with ",
    h("code", "quorate config apply FILE"),
    ", or create hosts through the API.",
  ]);
}
