// Charts of an object's performance data: the stored vitals, and then each result that the page sees.

import { serviceName } from "../api/checks.js";
import { readText } from "../api/client.js";
import { h } from "../lib/dom.js";
import { count, now } from "../lib/format.js";
import { card } from "../parts/basics.js";
import { chart } from "../parts/chart.js";
import { live } from "../parts/live.js";

/** @typedef {import("../api/checks.js").Check} Check */
/** @typedef {import("../parts/chart.js").Point} Point */

const RANGES = [
  ["1h", 3600],
  ["6h", 21600],
  ["1d", 86400],
  ["1w", 604800],
];
const STEP_SECONDS = 300;
const MIN_SPAN_SECONDS = 120;
const MAX_CHARTS = 24;
const MAX_SEEN = 720;

/**
 * @param {Check} first
 * @param {AbortSignal} signal
 * @param {EventTarget} updates
 */
export function charts(first, signal, updates) {
  let [check, range, cursor] = [first, RANGES[2][1], undefined];
  /** The checks with a new result, oldest first. */
  const seen = [first];

  updates.addEventListener("check", ({ detail }) => {
    if (detail.last_check !== check.last_check) seen.push(detail);
    if (seen.length > MAX_SEEN) seen.shift();
    check = detail;
    region.redraw();
  });

  /** @param {{vitals: Map<string, Point[]>, refusal?: string}} stored */
  function draw({ vitals, refusal }) {
    const to = Math.max(now(), check.last_check);
    const series = check.perfdata.slice(0, MAX_CHARTS).map((latest) => {
      const own = seen.flatMap(({ last_check: time, perfdata }) =>
        perfdata.filter(({ label }) => label === latest.label).map(({ value }) => [time, value]),
      );
      const earlier = (vitals.get(`${serviceName(check)}!${latest.label}`) ?? []).filter(([time]) => time < own[0][0]);
      const all = [...earlier, ...own];
      return { latest, points: all.filter(([time], index) => time >= to - range || index === all.length - 1) };
    });
    if (!series.length) return null;
    const span = [Math.min(to - MIN_SPAN_SECONDS, ...series.map(({ points }) => points[0][0])), to];
    const point = (time) => {
      cursor = time;
      region.redraw();
    };
    const choice = ([label, seconds]) =>
      h("button.chip", { type: "button", "aria-pressed": seconds === range, onclick: () => choose(seconds) }, label);
    const left = check.perfdata.length - series.length;
    return card(
      "Performance",
      [
        h(
          "div.charts",
          series.map((own) => chart({ ...own, span, cursor, point })),
        ),
        left > 0 && h("p.note", `${count(left, "more value")} not shown.`),
        refusal && h("p.note", `These are only the results since you opened this page. ${refusal}`),
      ],
      h("div.chips", { role: "group", "aria-label": "Time range" }, RANGES.map(choice)),
    );
  }

  function choose(seconds) {
    range = seconds;
    region.reload();
  }

  const region = live({ signal, seconds: STEP_SECONDS, load: (own) => readVitals(check, now() - range, own), draw });
  return region.element;
}

/**
 * @param {Check} check
 * @param {number} from
 * @param {AbortSignal} signal
 */
async function readVitals(check, from, signal) {
  const [host, service] = [check.host, serviceName(check)].map(encodeURIComponent);
  const start = Math.floor(from / STEP_SECONDS) * STEP_SECONDS;
  try {
    const url = `/api/host/${host}/vital?service=${service}&values=true&count=1000&from=${start}`;
    const { data } = JSON.parse(await readText("GET", url, { signal }));
    return { vitals: new Map(data.map(({ id, values }) => [id, values])) };
  } catch (error) {
    if (![401, 403, 404].includes(error.status)) throw error;
    return { vitals: new Map(), refusal: "Earlier ones need a role in the CFEngine API that includes this host." };
  }
}
