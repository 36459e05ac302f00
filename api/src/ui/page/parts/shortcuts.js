// Keys. Most press the button that names them in `aria-keyshortcuts`, so a key can do only what a click can.

import { h } from "../lib/dom.js";
import { openDialog } from "./dialog.js";

const HELP = [
  ["1 … 7", "Go to a section"],
  ["/", "Search"],
  ["j k", "Next and previous row"],
  ["x", "Select the row"],
  ["a", "Acknowledge"],
  ["d", "Schedule downtime"],
  ["c", "Comment"],
  ["r", "Recheck"],
  ["Ctrl Enter", "Send a form, or run a query"],
  ["Esc", "Close, or clear the selection"],
  ["i", "API inspector"],
  ["?", "This list"],
];
const ACTION_KEYS = ["a", "d", "c", "r"];

export function showShortcuts() {
  const keys = (text) => text.split(" ").map((key) => (key === "…" ? key : h("kbd", key)));
  openDialog({
    title: "Keyboard",
    body: h(
      "dl.keys",
      HELP.map(([text, effect]) => [h("dt", keys(text)), h("dd", effect)]),
    ),
  });
}

export function listenForShortcuts() {
  addEventListener("keydown", (event) => {
    const isTyping = event.target.matches("input:not([type=checkbox]), textarea, select");
    const isTaken = event.defaultPrevented || event.ctrlKey || event.metaKey || event.altKey;
    if (!isTyping && !isTaken && !document.querySelector("dialog[open]") && press(event.key)) event.preventDefault();
  });
}

/**
 * @param {string} key
 * @returns {boolean} Whether it meant anything.
 */
function press(key) {
  const row = document.activeElement.closest(".checks tbody tr");
  if (key === "j" || key === "k") {
    const next = row
      ? row[key === "j" ? "nextElementSibling" : "previousElementSibling"]
      : document.querySelector(".checks tbody tr");
    next?.querySelector(".subject").focus();
    return true;
  }
  const isAction = ACTION_KEYS.includes(key);
  if (key === "x" || (isAction && !document.querySelector(".bulk"))) row?.querySelector("input").click();
  const scope = (isAction && document.querySelector(".bulk")) || document;
  const target = scope.querySelector(`[aria-keyshortcuts="${CSS.escape(key)}"]:not(td *)`);
  if (target?.matches("input")) target.select();
  else target?.click();
  return Boolean(target);
}
