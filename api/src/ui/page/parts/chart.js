// A line chart of one measure over time, with its thresholds.

import { h } from "../lib/dom.js";
import { dateTime, measure } from "../lib/format.js";

/** @typedef {[time: number, value: number]} Point */

/** The plot is drawn in a square of this size, and stretched to fit. */
const SIZE = 100;
/** The line breaks where a pause is this many times the usual one. */
const GAP_FACTOR = 3;
const MIN_GAP_SECONDS = 900;
/** The axis of a longer span names the days too. */
const UNDATED_SECONDS = 12 * 3600;
const TIME = { hour: "2-digit", minute: "2-digit", hourCycle: "h23" };
const UNDATED = new Intl.DateTimeFormat(undefined, TIME);
const DATED = new Intl.DateTimeFormat(undefined, { ...TIME, month: "short", day: "numeric" });

/**
 * @param {object} chart
 * @param {import("../api/checks.js").Measure} chart.latest
 * @param {Point[]} chart.points In order of time. There is at least one.
 * @param {[number, number]} chart.span The times at the edges.
 * @param {number} [chart.cursor] The time that the user points at.
 * @param {(time?: number) => void} chart.point Moves the cursor.
 */
export function chart({ latest, points, span: [from, to], cursor, point }) {
  const show = (value) => measure(value, latest.unit);
  const [low, high] = range(
    points.map(([, value]) => value),
    latest,
  );
  const x = (time) => (SIZE * (time - from)) / (to - from);
  const y = (value) => (SIZE * (high - value)) / (high - low);
  const nearest = (time) =>
    points.reduce((best, own) => (Math.abs(own[0] - time) < Math.abs(best[0] - time) ? own : best));
  const marked = cursor === undefined ? points.at(-1) : nearest(cursor);

  const stretches = unbroken(points).map((own) => ({
    own,
    line: own.map(([time, value]) => `${x(time)} ${y(value)}`).join("L"),
  }));
  const level = (value, kind) => h(`line.${kind}`, { x1: 0, x2: SIZE, y1: y(value), y2: y(value) });
  const limits = [
    ["warning", latest.warn],
    ["critical", latest.crit],
  ].filter(([, value]) => value !== null);
  const ticks = [high, (low + high) / 2, low];
  const edge = (time) => (to - from > UNDATED_SECONDS ? DATED : UNDATED).format(time * 1000);

  const onpointermove = ({ currentTarget, clientX }) => {
    const box = currentTarget.getBoundingClientRect();
    point(from + ((clientX - box.left) / box.width) * (to - from));
  };
  const onkeydown = ({ key }) => {
    const next = points[points.indexOf(marked) + { ArrowLeft: -1, ArrowRight: 1 }[key]];
    if (next) point(next[0]);
  };
  const leave = () => point(undefined);

  return h(
    "figure.chart",
    { key: latest.label },
    h(
      "figcaption",
      h("span.label", latest.label),
      cursor !== undefined && h("small", dateTime(marked[0])),
      h("strong", show(cursor === undefined ? latest.value : marked[1])),
    ),
    h(
      "div.scale",
      { "aria-hidden": true },
      ticks.map((value) => h("span", show(value))),
    ),
    h(
      "div.plot",
      {
        tabindex: 0,
        role: "img",
        "aria-label": `${latest.label}: ${show(marked[1])} at ${dateTime(marked[0])}`,
        onpointermove,
        onkeydown,
        onpointerleave: leave,
        onblur: leave,
      },
      h(
        "svg",
        { viewBox: `0 0 ${SIZE} ${SIZE}`, preserveAspectRatio: "none" },
        ticks.map((value) => level(value, "grid")),
        h("path.area", { d: stretches.map(({ own, line }) => `M${x(own[0][0])} ${SIZE}L${line}V${SIZE}z`).join("") }),
        limits
          .filter(([, value]) => value >= low && value <= high)
          .map(([kind, value]) => level(value, `limit.${kind}`)),
        h("path.line", { d: stretches.map(({ line }) => `M${line}h0`).join("") }),
      ),
      h("span.dot", { style: `left: ${x(marked[0])}%; top: ${y(marked[1])}%` }),
    ),
    h("div.times", h("span", edge(from)), h("span", edge(to))),
    h(
      "div.limits",
      limits.map(([kind, value]) => h(`span.${kind}`, `${kind} ${show(value)}`)),
    ),
  );
}

/** Round bounds that hold zero, the values, and the thresholds unless those would flatten the line. */
function range(values, { warn, crit, unit }) {
  const [least, most] = [Math.min(0, ...values), Math.max(0, ...values)];
  const near = [warn, crit].filter((limit) => limit !== null && limit <= most * 3);
  const base = (value) => (unit === "bytes" && value >= 1024 ? 1024 ** Math.floor(Math.log2(value) / 10) : 1);
  const round = (value) => {
    const step = base(value) * 10 ** Math.floor(Math.log10(value / base(value)));
    return value && step * ([1, 1.5, 2, 3, 4, 5, 6, 8].find((factor) => factor * step >= value) ?? 10);
  };
  return [least && -round(-least), round(Math.max(most, ...near)) || (least ? 0 : 1)];
}

/**
 * @param {Point[]} points
 * @returns {Point[][]}
 */
function unbroken(points) {
  const pauses = points.slice(1).map(([time], index) => time - points[index][0]);
  const usual = pauses.toSorted((a, b) => a - b)[pauses.length >> 1];
  const stretches = [[points[0]]];
  pauses.forEach((pause, index) => {
    if (pause > Math.max(usual * GAP_FACTOR, MIN_GAP_SECONDS)) stretches.push([]);
    stretches.at(-1).push(points[index + 1]);
  });
  return stretches;
}
