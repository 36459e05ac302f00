// The page of one host or service: its head, and the tab that the address names.

import { readBoard, serviceName } from "../api/checks.js";
import { may } from "../api/session.js";
import { h } from "../lib/dom.js";
import { duration, now } from "../lib/format.js";
import { link, objectLink } from "../lib/route.js";
import { actionButtons } from "../parts/actions.js";
import { empty, failure, heading, tabs } from "../parts/basics.js";
import { live } from "../parts/live.js";
import { checkBadge, marks } from "../parts/state.js";
import { timeline } from "../parts/timeline.js";
import { configTab } from "./object-config.js";
import { statusTab } from "./object-status.js";

/** @typedef {import("../api/checks.js").Check} Check */

const REFRESH_SECONDS = 2;

/** Each is built once. The status tab then hears of each newer check through `updates`. */
const TABS = [
  { id: "", label: "Status", build: statusTab },
  {
    id: "history",
    label: "History",
    build: historyOf(
      ["state", "notification", "event_command"],
      "Changes of state and notifications are recorded here.",
    ),
  },
  { id: "config", label: "Configuration", build: configTab },
  {
    id: "audit",
    label: "Audit trail",
    needs: "history/audit",
    build: historyOf(["audit"], "Nobody has changed it or acted on it."),
  },
];

/**
 * @param {"Host" | "Service"} type
 * @param {Record<string, string>} query
 * @param {AbortSignal} signal
 */
export function objectView(type, { name = "", tab = "" }, signal) {
  const missing = (advice) =>
    empty(
      "search",
      `No such ${type.toLowerCase()}`,
      advice,
      h("a", { href: link(`${type.toLowerCase()}s`) }, "Go to the list"),
    );
  if (!name) return missing();
  const offered = TABS.filter(({ needs }) => !needs || may(needs));
  const chosen = offered.find(({ id }) => id === tab) ?? offered[0];
  const [body, updates] = [h("div.region"), new EventTarget()];

  /** @param {import("../api/checks.js").Board} board */
  function draw({ results: [check] }) {
    body.hidden = false;
    if (body.firstChild) updates.dispatchEvent(new CustomEvent("check", { detail: check }));
    else body.append(chosen.build(check, signal, updates));
    return [
      head(check),
      tabs(
        offered.map(({ id, label }) => [label, objectLink(type, name, id)]),
        chosen.label,
      ),
    ];
  }

  function drawError(error, retry) {
    body.hidden = true;
    return error.status === 404 ? missing(error.message) : failure(error, retry);
  }

  const load = (own) => readBoard({ type, [type.toLowerCase()]: name, perfdata: true }, own);
  return [live({ signal, seconds: REFRESH_SECONDS, load, draw, drawError }).element, body];
}

/** @param {Check} check */
function head(check) {
  const host =
    check.type === "Service" && h("span.quiet", " on ", h("a", { href: objectLink("Host", check.host) }, check.host));
  const standing = h(
    "span.standing",
    checkBadge(check),
    check.last_check && `for ${duration(now() - check.since)}`,
    marks(check),
  );
  return heading([check.display_name, host], standing, actionButtons([check]));
}

/**
 * @param {string[]} type
 * @param {string} nothing
 */
function historyOf(type, nothing) {
  return (check, signal) =>
    timeline({ type, host: check.host, service: serviceName(check) }, signal, { nothing, subject: check.name });
}
