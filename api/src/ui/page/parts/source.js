// Lines of a configuration file, with findings at their lines, and differences between files.

import { split } from "../lib/diff.js";
import { h } from "../lib/dom.js";
import { count } from "../lib/format.js";
import { icon } from "./icons.js";

/** A longer file shows this many lines, around the one of interest. */
const MAX_LINES = 3000;

/**
 * @param {string} text
 * @param {object} options
 * @param {import("../api/packages.js").Finding[]} [options.findings]
 * @param {number} [options.focus] A line to mark.
 * @param {[number, number]} [options.only] The first and last line to show.
 */
export function source(text, { findings = [], focus = 0, only }) {
  const lines = split(text);
  const start = Math.max(1, focus - MAX_LINES / 2);
  const [first, wantedLast] = only ?? [start, start + MAX_LINES - 1];
  const shown = lines.slice(first - 1, Math.min(wantedLast, first + MAX_LINES - 1));
  const byLine = Map.groupBy(findings, (own) => own.line);
  const rows = shown.map((content, index) => {
    const [line, own] = [first + index, byLine.get(first + index) ?? []];
    const style = [own[0] && stateOf(own[0]), line === focus && "focus"].filter(Boolean).join(" ");
    return [h("div.row", { class: style }, h("span.number", line), h("code", content)), own.map((it) => finding(it))];
  });
  const left = lines.length - shown.length;
  return [
    h("div.source", { tabindex: 0 }, h("div", rows)),
    !only && left > 0 && h("p.note", `${count(left, "more line")} not shown.`),
  ];
}

/**
 * @param {import("../api/packages.js").Finding} own
 * @param {import("../lib/dom.js").Child} [place]
 */
export function finding(own, place) {
  return h(
    "div.finding",
    { class: stateOf(own) },
    icon(stateOf(own)),
    h(
      "div",
      h("strong", own.message),
      place && h("p", place),
      own.details.map((detail) => h("p", detail)),
    ),
  );
}

/** @param {import("../lib/diff.js").Line[][]} hunks */
export function difference(hunks) {
  const row = ({ sign, text, before, after }) =>
    h(
      "div.row",
      { class: { "+": "added", "-": "removed" }[sign] },
      h("span.number", before),
      h("span.number", after),
      h("code", `${sign} ${text}`),
    );
  let room = MAX_LINES;
  const shown = hunks.map((lines) => {
    const own = lines.slice(0, Math.max(room, 0));
    room -= lines.length;
    return own.length > 0 && h("div.hunk", own.map(row));
  });
  return [
    h("div.source", { tabindex: 0 }, h("div", shown)),
    room < 0 && h("p.note", `${count(-room, "more line")} not shown.`),
  ];
}

/** @param {import("../api/packages.js").Finding} own */
function stateOf(own) {
  return own.level === "error" ? "critical" : "warning";
}
