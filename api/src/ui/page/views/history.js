// The history of the whole site.

import { link } from "../lib/route.js";
import { heading, tabs } from "../parts/basics.js";
import { timeline } from "../parts/timeline.js";

const TYPES = [
  ["", "Everything"],
  ["state", "States"],
  ["notification", "Notifications"],
  ["audit", "Audit trail"],
];

/** @type {import("../main.js").View} */
export function historyView(query, signal) {
  const [type, label] = TYPES.find(([own]) => own === query.type) ?? TYPES[0];
  return [
    heading("History"),
    tabs(
      TYPES.map(([own, name]) => [name, link("history", { type: own })]),
      label,
    ),
    timeline({ type }, signal, { nothing: "What happens to the objects that you may see is recorded here." }),
  ];
}
