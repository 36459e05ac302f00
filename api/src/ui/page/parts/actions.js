// What a person does about hosts and services, one or many.

import { isProblem, title } from "../api/checks.js";
import { write } from "../api/client.js";
import { identity, may } from "../api/session.js";
import { h } from "../lib/dom.js";
import { count, now, parseDuration } from "../lib/format.js";
import { button, checkbox, field } from "./basics.js";
import { openDialog, toast } from "./dialog.js";

/** @typedef {import("../api/checks.js").Check} Check */

/**
 * @typedef {object} Action
 * @property {string} name As the API calls it.
 * @property {string} label
 * @property {string} symbol
 * @property {string} [shortcut]
 * @property {string} done Begins the confirmation.
 * @property {(check: Check) => boolean} suits
 * @property {(checks: Check[]) => import("../lib/dom.js").Child} [form] Without one it runs at once.
 * @property {(values: Record<string, string>) => object} parameters
 */

/** @type {Action} */
export const ACKNOWLEDGE = {
  name: "acknowledge-problem",
  label: "Acknowledge",
  symbol: "check",
  shortcut: "a",
  done: "Acknowledged",
  suits: (check) => isProblem(check.state) && !check.acknowledged,
  form: () => [
    commentField("What are you doing about it?"),
    expiryField(),
    checkbox("sticky", "Keep until recovery, even if the state changes"),
    checkbox("notify", "Tell those who were notified", { checked: true }),
  ],
  parameters: (values) => ({
    ...signed(values),
    ...expiry(values),
    sticky: "sticky" in values,
    notify: "notify" in values,
  }),
};

/** @type {Action[]} */
const ACTIONS = [
  ACKNOWLEDGE,
  {
    name: "remove-acknowledgement",
    label: "Unacknowledge",
    symbol: "undo",
    done: "Removed the acknowledgement of",
    suits: (check) => check.acknowledged,
    parameters: () => ({}),
  },
  {
    name: "schedule-downtime",
    label: "Schedule downtime",
    symbol: "downtime",
    shortcut: "d",
    done: "Scheduled a downtime for",
    suits: () => true,
    form: (checks) => [
      commentField("Why is it expected to be down?"),
      h(
        "div.pair",
        field("Starts", h("input", { name: "start", type: "datetime-local" }), "At once, if left empty."),
        field("Lasts", h("input", { name: "length", value: "2h", required: true }), "Such as 30m, 2h or 1d 12h."),
      ),
      checks.some((check) => check.type === "Host") &&
        checkbox("services", "Include the hosts' services", { checked: true }),
    ],
    parameters: (values) => {
      const start = values.start ? new Date(values.start) / 1000 : Math.floor(now());
      return {
        ...signed(values),
        start_time: start,
        end_time: start + seconds(values.length),
        all_services: "services" in values,
      };
    },
  },
  {
    name: "add-comment",
    label: "Comment",
    symbol: "comment",
    shortcut: "c",
    done: "Commented on",
    suits: () => true,
    form: () => [commentField("What should others know?"), expiryField()],
    parameters: (values) => ({ ...signed(values), ...expiry(values) }),
  },
  {
    name: "reschedule-check",
    label: "Recheck",
    symbol: "recheck",
    shortcut: "r",
    done: "Asked for a new check of",
    // Forcing a check of a passive object would replace its result by a placeholder's.
    suits: (check) => check.active,
    parameters: () => ({ force: true }),
  },
];

/**
 * A button for each action that suits some of `checks`.
 * @param {Check[]} checks
 * @param {() => void} [after]
 */
export function actionButtons(checks, after) {
  return ACTIONS.map((action) => actionButton(action, checks, after, action === ACKNOWLEDGE ? "primary" : ""));
}

/**
 * @param {Action} action
 * @param {Check[]} checks
 * @param {() => void} [after]
 * @param {string} [style]
 */
export function actionButton(action, checks, after, style) {
  const suited = checks.filter(action.suits);
  return (
    suited.length > 0 &&
    may(`actions/${action.name}`) &&
    button(action.symbol, action.label, {
      key: action.name,
      class: style,
      "aria-keyshortcuts": action.shortcut,
      onclick: () => begin(action, suited, after),
    })
  );
}

/**
 * @param {Action} action
 * @param {Check[]} checks
 * @param {() => void} [after]
 */
function begin(action, checks, after) {
  const submit = async (values) => {
    await perform(action, checks, action.parameters(values));
    after?.();
  };
  if (action.form)
    openDialog({
      title: action.label,
      subtitle: describe(checks),
      body: action.form(checks),
      verb: action.label,
      submit,
    });
  else submit({}).catch((error) => toast(error.message, "warning"));
}

/** Throws if nothing was done, and otherwise says how much was. */
async function perform(action, checks, parameters) {
  let [done, cause] = [0, undefined];
  for (const [type, own] of Map.groupBy(checks, (check) => check.type)) {
    // Unlike a list of names, a filter passes over an object that has just been deleted.
    const targets = {
      type,
      filter: `${type.toLowerCase()}.__name in names`,
      filter_vars: { names: own.map(({ name }) => name) },
    };
    const answer = await write("POST", `/v1/actions/${action.name}`, { body: { ...targets, ...parameters } }).catch(
      (error) => {
        cause = error;
        return error.document;
      },
    );
    done += answer?.results?.filter(({ code }) => code < 300).length ?? 0;
  }
  if (!done) throw cause;
  if (done === checks.length) return toast(`${action.done} ${describe(checks)}.`);
  const why = cause?.message ?? "The others are gone, or outside your permissions.";
  toast(`${action.done} ${done} of ${describe(checks)}. ${why}`, "warning");
}

/** @param {Check[]} checks */
function describe(checks) {
  if (checks.length === 1) return title(checks[0]);
  return Array.from(
    Map.groupBy(checks, (check) => check.type),
    ([type, own]) => count(own.length, type.toLowerCase()),
  ).join(" and ");
}

/** @param {string} placeholder */
function commentField(placeholder) {
  return field("Comment", h("textarea", { name: "comment", rows: 3, required: true, autofocus: true, placeholder }));
}

function expiryField() {
  return field("Expires after", h("input", { name: "expiry", placeholder: "Never" }), "Such as 30m, 4h or 1w.");
}

function signed({ comment }) {
  return { author: identity.user, comment };
}

function expiry(values) {
  return values.expiry.trim() ? { expiry: now() + seconds(values.expiry) } : {};
}

/** @param {string} text */
function seconds(text) {
  const length = parseDuration(text);
  if (!length) throw new Error(`"${text}" is not a duration. Write it like 30m, 2h or 1d 12h.`);
  return length;
}
