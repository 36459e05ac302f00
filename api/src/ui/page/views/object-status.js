// An object's present state: output, notes on it, charts, and for a host its services.

import { MAX_ROWS, readBoard, serviceName } from "../api/checks.js";
import { read, write } from "../api/client.js";
import { may } from "../api/session.js";
import { h, patch } from "../lib/dom.js";
import { dateTime, duration, literal, measure, now, number } from "../lib/format.js";
import { link } from "../lib/route.js";
import { card, facts, iconButton, moment } from "../parts/basics.js";
import { CheckTable } from "../parts/check-table.js";
import { openDialog, toast } from "../parts/dialog.js";
import { icon } from "../parts/icons.js";
import { live } from "../parts/live.js";
import { charts } from "./object-charts.js";

/** @typedef {import("../api/checks.js").Check} Check */

const REFRESH_SECONDS = 3;
const SERVICES_SHOWN = 100;
const NOTES_SHOWN = 50;
/** The `entry_type` of the comment that an acknowledgement makes. */
const ACKNOWLEDGEMENT = 4;

/**
 * @param {Check} check
 * @param {AbortSignal} signal
 * @param {EventTarget} updates
 */
export function statusTab(check, signal, updates) {
  const load = (own) =>
    Promise.all([readAttributes(check, own), readNotes(check, "Downtime", own), readNotes(check, "Comment", own)]);
  const side = h("div.region");
  const draw = ([attrs, downtimes, comments]) => {
    patch(
      side,
      card("Check", checkFacts(check, attrs)),
      (attrs.notes || attrs.notes_url || attrs.action_url) &&
        card(
          "Notes",
          facts([
            ["Notes", attrs.notes],
            ["Manual", outside(attrs.notes_url)],
            ["Action", outside(attrs.action_url)],
          ]),
        ),
    );
    const output = attrs.last_check_result
      ? attrs.last_check_result.output || "(The check printed nothing.)"
      : "Not checked yet.";
    return [
      card("Output", h("pre.output", output)),
      downtimes.length + comments.length > 0 &&
        card("Comments and downtimes", h("ul.notes", downtimes.map(downtime), comments.map(comment))),
    ];
  };
  const main = h(
    "div.region",
    live({ signal, seconds: REFRESH_SECONDS, load, draw }).element,
    charts(check, signal, updates),
  );
  return h(
    "div.region",
    h("div.columns", main, side),
    check.type === "Host" && may("objects/query/Service") && services(check, signal),
  );
}

/**
 * @param {Check} check
 * @param {AbortSignal} signal
 * @returns {Promise<Record<string, any>>}
 */
export async function readAttributes({ type, name }, signal) {
  const noun = type.toLowerCase();
  return (await read(`/v1/objects/${noun}s`, { [noun]: name }, signal)).results[0].attrs;
}

/**
 * @param {Check} check
 * @param {"Comment" | "Downtime"} type
 * @param {AbortSignal} signal
 */
async function readNotes(check, type, signal) {
  if (!may(`objects/query/${type}`)) return [];
  const noun = type.toLowerCase();
  const [host, service] = [check.host, serviceName(check)].map(literal);
  const filter = `${noun}.host_name == ${host} && ${noun}.service_name == ${service}`;
  const { results } = await read(`/v1/objects/${noun}s`, { filter, limit: NOTES_SHOWN }, signal);
  return results.map(({ attrs }) => attrs).sort((a, b) => b.entry_time - a.entry_time);
}

/**
 * @param {Check} check
 * @param {Record<string, any>} attrs
 */
function checkFacts({ type }, attrs) {
  const [result, noun] = [attrs.last_check_result, type.toLowerCase()];
  const group = (name) =>
    h("a.tag", { href: link(`${noun}s`, { filter: `${literal(name)} in ${noun}.groups` }) }, name);
  return facts([
    ["Address", attrs.address || attrs.address6],
    ["Command", h("code", attrs.check_command)],
    ["Last check", result && [moment(result.execution_end), result.check_source && ` by ${result.check_source}`]],
    ["Took", result?.active && measure(result.execution_end - result.execution_start, "seconds")],
    [
      "Next check",
      attrs.enable_active_checks
        ? [moment(attrs.next_check), `, every ${duration(attrs.check_interval)}`]
        : "Passive: it waits for results",
    ],
    [
      "Attempt",
      result && `${attrs.check_attempt} of ${attrs.max_check_attempts}, ${attrs.state_type ? "hard" : "soft"}`,
    ],
    ["Notifications", !attrs.enable_notifications && "Switched off"],
    ["Zone", attrs.zone],
    ["Groups", attrs.groups?.length > 0 && attrs.groups.map(group)],
  ]);
}

function downtime(attrs) {
  const isDue = attrs.start_time <= now();
  const kind = attrs.fixed
    ? isDue
      ? "Downtime"
      : "Planned downtime"
    : `Flexible downtime of ${duration(attrs.duration)}`;
  const span = `${dateTime(attrs.start_time)} to ${dateTime(attrs.end_time)}`;
  return note("downtime", attrs, attrs.comment, [kind, ", ", span], !attrs.config_owner && "downtime");
}

function comment(attrs) {
  const isAcknowledgement = attrs.entry_type === ACKNOWLEDGEMENT;
  const about = [
    isAcknowledgement ? "Acknowledged " : "Commented ",
    moment(attrs.entry_time),
    attrs.expire_time > 0 && [", expires ", moment(attrs.expire_time)],
  ];
  return note(isAcknowledgement ? "check" : "comment", attrs, attrs.text, about, "comment");
}

/** @param {string | false} noun What it is called when it is removed, if it can be. */
function note(symbol, { __name: name, author }, text, about, noun) {
  const submit = async () => {
    await write("POST", `/v1/actions/remove-${noun}`, { body: { [noun]: name } });
    toast(`Removed the ${noun}.`);
  };
  const onclick = () => openDialog({ title: `Remove this ${noun}?`, body: h("p.text", text), verb: "Remove", submit });
  return h(
    "li",
    { key: name },
    icon(symbol),
    h("div", h("p", h("strong", author), " ", h("small", about)), h("p.text", text)),
    noun && may(`actions/remove-${noun}`) && iconButton("close", `Remove this ${noun}`, { onclick }),
  );
}

/**
 * Only a web address becomes a link.
 * @param {string} url
 */
function outside(url) {
  return /^https?:\/\//i.test(url) ? h("a", { href: url, target: "_blank", rel: "noreferrer" }, url) : url;
}

/**
 * @param {Check} host
 * @param {AbortSignal} signal
 */
function services(host, signal) {
  const filter = `service.host_name == ${literal(host.name)}`;
  const load = (own, limit = SERVICES_SHOWN) => readBoard({ type: "Service", filter, limit }, own);
  const table = new CheckTable({
    omitsHost: true,
    redraw: () => region.redraw(),
    loadAll: async () => (await load(signal, MAX_ROWS)).results,
  });
  const draw = (board) =>
    board.total > 0 &&
    card("Services", table.draw(board), h("a", { href: link("services", { filter }) }, `All ${number(board.total)}`));
  const region = live({ signal, seconds: REFRESH_SECONDS, load, draw });
  return region.element;
}
