// Entries of the history by day, newest first: states, notifications and who did what.

import { read } from "../api/client.js";
import { h } from "../lib/dom.js";
import { clock, count, day } from "../lib/format.js";
import { link, objectLink } from "../lib/route.js";
import { button, empty } from "./basics.js";
import { icon } from "./icons.js";
import { live } from "./live.js";
import { badge } from "./state.js";

/** @typedef {Record<string, any>} Entry As /cluster/history gives it. */

const PAGE_SIZE = 50;
const REFRESH_SECONDS = 5;
const DEEDS = {
  "acknowledge-problem": "acknowledged",
  "remove-acknowledgement": "removed the acknowledgement of",
  "add-comment": "commented on",
  "remove-comment": "removed a comment from",
  "reschedule-check": "asked for a check of",
  "schedule-downtime": "scheduled a downtime for",
  "remove-downtime": "removed a downtime from",
  create: "created",
  modify: "modified",
  delete: "deleted",
  deploy: "deployed",
};

/**
 * @param {import("../lib/route.js").Query} query For /cluster/history.
 * @param {AbortSignal} signal
 * @param {{nothing: string, subject?: string}} options What to say if it is empty, and the object that needs no naming.
 */
export function timeline(query, signal, { nothing, subject }) {
  /** The cursors of the pages that were passed on the way back in time. */
  const cursors = [];
  const turn = (change) => () => {
    change();
    region.reload();
  };
  const region = live({
    signal,
    seconds: REFRESH_SECONDS,
    load: (own) => read("/cluster/history", { ...query, limit: PAGE_SIZE, cursor: cursors.at(-1) }, own),
    draw: ({ results, next }) =>
      h(
        "section.card",
        !results.length &&
          empty("history", next || cursors.length ? "Nothing in this stretch" : "Nothing yet", nothing),
        Array.from(
          Map.groupBy(results, (entry) => day(entry.timestamp)),
          ([date, entries]) => [
            h("h2.day", date),
            h(
              "ol.timeline",
              entries.map((entry) => h("li", h("time", clock(entry.timestamp)), describe(entry, subject))),
            ),
          ],
        ),
        (next || cursors.length > 0) &&
          h(
            "nav.pager",
            { "aria-label": "Pages" },
            button("left", "Newer", { disabled: !cursors.length, onclick: turn(() => cursors.pop()) }),
            button("right", "Older", {
              disabled: !next,
              onclick: turn(() => cursors.at(-1) === next || cursors.push(next)),
            }),
          ),
      ),
  });
  return region.element;
}

/**
 * @param {Entry} entry
 * @param {string} [subject]
 */
function describe(entry, subject) {
  const row = (kind, headline, detail) => [h("div", kind), h("div.what", h("p", headline), detail)];
  const kind = (symbol, label) => h("span.badge", icon(symbol), label);
  if (entry.type === "audit") {
    return row(
      kind("edit", "Change"),
      [h("strong", entry.user || "Quorate"), ` ${DEEDS[entry.action] ?? entry.action} `, target(entry)],
      changes(entry),
    );
  }
  const [type, name] = entry.service ? ["Service", `${entry.host}!${entry.service}`] : ["Host", entry.host];
  const named = name !== subject && [reference(type, name), " "];
  if (entry.type === "state") {
    const state = (entry.service ? ["ok", "warning", "critical", "unknown"] : ["up", "down"])[entry.state];
    return row(badge(state), [
      named,
      !entry.state_type && h("span.mark", `Soft, attempt ${entry.attempt}`),
      h("span.quiet", entry.output),
    ]);
  }
  const what =
    entry.type === "notification"
      ? `${entry.notification_type} notification to ${entry.user}`
      : `Event command ${entry.command}`;
  const sign =
    entry.outcome === "sent"
      ? kind("bell", "Sent")
      : badge("warning", { label: entry.outcome === "failed" ? "Failed" : "Given up" });
  return row(sign, [named, h("span.quiet", what)], entry.error && h("p.quiet", entry.error));
}

/**
 * @param {string} type
 * @param {string} name
 */
function reference(type, name) {
  return h("a.subject", { href: objectLink(type, name) }, name.split("!").reverse().join(" on "));
}

/** @param {Entry} entry */
function target({ action, object_type: type, object_name: name, subject, stage }) {
  if (stage) return h("a.subject", { href: link("stage", { package: subject, stage }) }, subject);
  if (["Host", "Service"].includes(type) && action !== "delete") return reference(type, name);
  return type ? `${type} ${name}` : subject || "the configuration again";
}

/** @param {Entry} entry */
function changes(entry) {
  if (!entry.changes)
    return h("p.quiet", `${count(entry.created, "object")} added, ${entry.modified} changed, ${entry.deleted} removed`);
  const text = (value) => (typeof value === "string" ? value : JSON.stringify(value));
  return h(
    "ul.changes",
    entry.changes
      .filter((change) => change.path !== "author" || change.new !== entry.user)
      .map((change) =>
        h(
          "li",
          h("span.quiet", `${change.path} `),
          change.old !== null && [h("del", text(change.old)), " → "],
          h("span", text(change.new)),
        ),
      ),
  );
}
