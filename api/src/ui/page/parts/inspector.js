// The API inspector: the page's own requests, to search, read and copy as curl commands.

import { asCurl, entries, journal } from "../api/journal.js";
import { h, patch } from "../lib/dom.js";
import { clock } from "../lib/format.js";
import { button, checkbox, empty, iconButton } from "./basics.js";
import { toast } from "./dialog.js";

/** @typedef {import("../api/journal.js").Entry} Entry */

/**
 * Adds the inspector to the page, closed.
 * @param {string[]} login The arguments with which curl logs in.
 * @returns {() => void} Opens or closes it.
 */
export function addInspector(login) {
  const list = h("div.requests");
  const search = h("input", {
    type: "search",
    name: "text",
    placeholder: "Search URLs and bodies",
    "aria-label": "Search requests",
  });
  const clear = () => {
    entries.length = 0;
    draw();
  };
  const form = h(
    "form",
    { oninput: () => draw(), onsubmit: (event) => event.preventDefault() },
    h("h2", "API inspector"),
    search,
    checkbox("regex", "Regex"),
    checkbox("exact", "Match case"),
    checkbox("failed", "Errors only"),
    checkbox("paused", "Pause"),
    button(null, "Clear", { class: "small", onclick: clear }),
    iconButton("close", "Close the inspector", { onclick: toggle }),
  );
  const onkeydown = (event) => {
    if (event.key !== "Escape") return;
    event.preventDefault();
    toggle();
  };
  const panel = h("aside.inspector", { hidden: true, "aria-label": "API inspector", onkeydown }, form, list);
  let opener, openId;

  function toggle() {
    panel.hidden = !panel.hidden;
    if (panel.hidden) return opener?.focus();
    opener = document.activeElement;
    draw();
    search.focus();
  }

  function draw() {
    try {
      const found = entries.filter(matcher(Object.fromEntries(new FormData(form))));
      patch(
        list,
        found.length ? found.map(row) : empty("search", "No requests", "Those that the page makes appear here."),
      );
    } catch (error) {
      patch(list, empty("warning", "That is not a regular expression", error.message));
    }
  }

  /** @param {Entry} entry */
  function row(entry) {
    const isOpen = entry.id === openId;
    const onclick = () => {
      openId = isOpen ? undefined : entry.id;
      draw();
      list.querySelector(".request:has(.details)")?.scrollIntoView({ block: "nearest" });
    };
    return h(
      "div.request",
      { key: entry.id },
      h(
        "button",
        { type: "button", "aria-expanded": isOpen, onclick },
        h("time", clock(entry.time)),
        h("span.code", { class: hasFailed(entry) ? "critical" : "ok" }, entry.status || "none"),
        h("strong", entry.method),
        h("span.url", entry.url),
        h("span.quiet", entry.repeats > 1 && `×${entry.repeats} · `, `${entry.milliseconds} ms`),
      ),
      isOpen && details(entry, asCurl(entry, login)),
    );
  }

  journal.addEventListener("change", () => panel.hidden || form.elements.paused.checked || draw());
  document.body.append(panel);
  return toggle;
}

/**
 * @param {Entry} entry
 * @param {string} command
 */
function details(entry, command) {
  const copy = async () => {
    try {
      await navigator.clipboard.writeText(command);
      toast("Copied the command.");
    } catch {
      toast("The browser keeps the clipboard closed. Select the command and copy it.", "warning");
    }
  };
  return h(
    "div.details",
    h("pre.command", command),
    button("copy", "Copy as curl", { class: "small", onclick: copy }),
    h("pre", { tabindex: 0 }, indented(entry.response)),
  );
}

/**
 * JSON with indentation, and other text as it is.
 * @param {string} text
 */
export function indented(text) {
  try {
    return JSON.stringify(JSON.parse(text), null, 2);
  } catch {
    return text;
  }
}

/** @param {Entry} entry */
function hasFailed({ status }) {
  return status === 0 || status >= 400;
}

/**
 * @param {Record<string, string>} choices
 * @returns {(entry: Entry) => boolean}
 */
function matcher({ text, regex, exact, failed }) {
  const pattern = new RegExp(regex ? text : text.replace(/[^\w\s]/g, "\\$&"), exact ? "" : "i");
  return (entry) =>
    (!failed || hasFailed(entry)) &&
    [`${entry.method} ${entry.url}`, entry.body ?? "", entry.response].some((part) => pattern.test(part));
}
