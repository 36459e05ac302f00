// The configuration packages, each with its stages.

import { readPackages } from "../api/packages.js";
import { h } from "../lib/dom.js";
import { number } from "../lib/format.js";
import { link } from "../lib/route.js";
import { card, empty, heading, moment, table } from "../parts/basics.js";
import { live } from "../parts/live.js";
import { badge } from "../parts/state.js";
import { rollbackButton } from "./rollback.js";

/** @typedef {import("../api/packages.js").Stage} Stage */

const REFRESH_SECONDS = 4;
const STAGES_SHOWN = 8;

/** @type {import("../main.js").View} */
export function packagesView(query, signal) {
  const draw = (all) => {
    // The package of objects made through the API never has a stage.
    const packages = all.filter(({ name }) => name !== "_api" && (!query.package || name === query.package));
    if (packages.some(({ stages }) => stages.length))
      return packages.map((own) => packageCard(own, query.package ? Infinity : STAGES_SHOWN));
    return h(
      "section.card",
      empty("packages", "Nothing has been deployed", ["Deploy with ", h("code", "quorate config apply FILE"), "."]),
    );
  };
  return [
    heading("Packages", "Each deploy is kept as a stage, which you can compare and go back to."),
    live({ signal, seconds: REFRESH_SECONDS, load: readPackages, draw }).element,
  ];
}

/**
 * @param {import("../api/packages.js").Package} own
 * @param {number} limit
 */
function packageCard({ name, stages }, limit) {
  const row = (stage) =>
    h(
      "tr",
      { key: stage.name },
      h("td", stageBadge(stage)),
      h("td", h("a.subject.mono", { href: link("stage", { package: name, stage: stage.name }) }, stage.name)),
      h("td", stage.queued && [moment(stage.queued), stage.author && ` by ${stage.author}`]),
      h("td.quiet", stage.verdict?.accepted && tally(stage.verdict)),
      h("td.end", rollbackButton(name, stage, "small")),
    );
  const columns = ["Status", "Stage", "Uploaded", "Objects", h("span.unseen", "Actions")];
  const more =
    stages.length > limit &&
    h("a", { href: link("packages", { package: name }) }, `All ${number(stages.length)} stages`);
  return card(
    name,
    stages.length ? h("div.stages", table(columns, stages.slice(0, limit).map(row))) : h("p.note", "It has no stages."),
    more || (name === "_etc" && h("small", "The main configuration")),
  );
}

/** @param {Stage} stage */
export function stageBadge({ isActive, verdict }) {
  if (isActive) return badge("ok", { label: "Active" });
  if (verdict === null) return badge("pending", { label: "Validating" });
  return verdict?.accepted === false ? badge("critical", { label: "Refused" }) : h("span.badge", "Inactive");
}

/** @param {import("../api/packages.js").Verdict} verdict */
function tally(verdict) {
  const parts = ["added", "changed", "removed"]
    .filter((kind) => verdict[kind])
    .map((kind) => `${number(verdict[kind])} ${kind}`);
  return parts.join(", ") || "no change";
}
