// One stage of a package: its files with what validation found, and how it differs from another.

import { fileAt, readFile, readFindings, readPackages, readPaths } from "../api/packages.js";
import { hunks } from "../lib/diff.js";
import { h } from "../lib/dom.js";
import { count, dateTime } from "../lib/format.js";
import { link } from "../lib/route.js";
import { card, empty, heading, moment, select, tabs } from "../parts/basics.js";
import { live } from "../parts/live.js";
import { difference, finding, source } from "../parts/source.js";
import { stageBadge } from "./packages.js";
import { rollbackButton } from "./rollback.js";

const REFRESH_SECONDS = 4;
const MAX_LISTED_FILES = 500;
const MAX_COMPARED_FILES = 500;
const FILES_AT_ONCE = 8;

/** @type {import("../main.js").View} */
export function stageView(query, signal) {
  const place = { package: query.package, stage: query.stage };
  const isDifference = query.tab === "difference";
  const body = h("div.region");
  let wasJudged;

  const draw = (packages) => {
    const stages = packages.find(({ name }) => name === query.package)?.stages ?? [];
    const stage = stages.find(({ name }) => name === query.stage);
    body.hidden = !stage;
    if (!stage)
      return empty(
        "search",
        "No such stage",
        "It may have been deleted.",
        h("a", { href: link("packages") }, "Go to the packages"),
      );
    if (wasJudged !== (stage.verdict !== null))
      body.replaceChildren(isDifference ? comparison(query, stages, signal) : files(query, signal));
    wasJudged = stage.verdict !== null;
    return [
      heading(
        [h("a", { href: link("packages") }, query.package), h("span.quiet", ` / ${stage.name}`)],
        h(
          "span.standing",
          stageBadge(stage),
          stage.queued && h("span", "uploaded ", moment(stage.queued), stage.author && ` by ${stage.author}`),
        ),
        rollbackButton(query.package, stage),
      ),
      tabs(
        [
          ["Files", link("stage", place)],
          ["Difference", link("stage", { ...place, tab: "difference" })],
        ],
        isDifference ? "Difference" : "Files",
      ),
    ];
  };
  return [live({ signal, seconds: REFRESH_SECONDS, load: readPackages, draw }).element, body];
}

/** It opens at the file and line in the address, or else at the first finding. */
function files({ package: name, stage, file, line }, signal) {
  const load = async (own) => {
    const [paths, found] = await Promise.all([readPaths(name, stage, own), readFindings(name, stage, own)]);
    const findings = found.map((it) => ({ ...it, file: fileAt(paths, name, it.path) }));
    const path = file ?? findings.find((it) => it.file)?.file ?? paths[0];
    return { paths, findings, path, text: path && (await readFile(name, stage, path, own)) };
  };
  const draw = ({ paths, findings, path, text }) => {
    const to = (own, at) => link("stage", { package: name, stage, file: own, line: at });
    const where = (it) =>
      it.path &&
      (it.file ? h("a", { href: to(it.file, it.line) }, `${it.file}, line ${it.line}`) : `${it.path}, line ${it.line}`);
    const [here, short] = [findings.filter((it) => it.file === path), shortener(paths)];
    if (line)
      requestAnimationFrame(() => document.querySelector(".source .focus")?.scrollIntoView({ block: "center" }));
    return [
      findings.length > 0 &&
        card(
          "Validation",
          findings.map((it) => finding({ ...it, details: it.file ? [] : it.details }, where(it))),
        ),
      path
        ? h(
            "div.browser",
            h(
              "nav.card.files",
              { "aria-label": "Files" },
              paths
                .slice(0, MAX_LISTED_FILES)
                .map((own) =>
                  h("a", { href: to(own), title: own, "aria-current": own === path && "page" }, short(own)),
                ),
              paths.length > MAX_LISTED_FILES &&
                h("p.note", `${count(paths.length - MAX_LISTED_FILES, "more file")} not shown.`),
            ),
            card(path, source(text, { findings: here, focus: Number(line) || here[0]?.line })),
          )
        : h("section.card", empty("packages", "This stage has no files")),
    ];
  };
  return live({ signal, load, draw }).element;
}

/**
 * Drops the folders that all paths share.
 * @param {string[]} paths In order.
 */
function shortener(paths) {
  let shared = paths[0]?.replace(/[^/]*$/, "") ?? "";
  while (!paths.every((path) => path.startsWith(shared))) shared = shared.replace(/[^/]*\/$/, "");
  return (path) => path.slice(shared.length);
}

/** By default the active stage is compared with the one before, and any other with the active. */
function comparison(query, stages, signal) {
  const others = stages.filter(({ name }) => name !== query.stage);
  const older = stages
    .slice(stages.findIndex(({ name }) => name === query.stage) + 1)
    .find(({ verdict }) => verdict?.accepted !== false);
  const base = query.base ?? (others.find(({ isActive }) => isActive) ?? older ?? others[0])?.name;
  if (!base) return h("section.card", empty("packages", "There is no other stage to compare it with"));
  const label = ({ name, queued, isActive }) =>
    [name, queued && dateTime(queued), isActive && "active"].filter(Boolean).join(" · ");
  const onchange = ({ target }) => location.assign(link("stage", { ...query, base: target.value }));
  const draw = ({ changed, left }) => [
    changed.map(({ path, kind, lines }) => card(path, difference(lines), h("small", kind))),
    !changed.length && h("section.card", empty("ok", "The files are the same")),
    left > 0 && h("p.note", `${count(left, "more file")} not compared: the limit is ${MAX_COMPARED_FILES}.`),
  ];
  return h(
    "div.region",
    h(
      "label.choice",
      "Changes from",
      select(
        { onchange },
        others.map((own) => [own.name, label(own)]),
        base,
      ),
    ),
    live({ signal, load: (own) => compare(query.package, [base, query.stage], own), draw }).element,
  );
}

/**
 * @param {string} name
 * @param {[string, string]} stages Before and after.
 * @param {AbortSignal} signal
 */
async function compare(name, stages, signal) {
  const held = await Promise.all(stages.map(async (stage) => new Set(await readPaths(name, stage, signal))));
  const all = [...new Set(held.flatMap((own) => [...own]))].sort();
  const [queue, changed] = [all.slice(0, MAX_COMPARED_FILES), []];
  const work = async () => {
    for (let path; (path = queue.shift()); ) {
      const [before, after] = await Promise.all(
        stages.map((stage, side) => (held[side].has(path) ? readFile(name, stage, path, signal) : null)),
      );
      const kind = before === null ? "added" : after === null ? "removed" : "changed";
      if (before !== after) changed.push({ path, kind, lines: hunks(before ?? "", after ?? "") });
    }
  };
  await Promise.all(Array.from({ length: FILES_AT_ONCE }, work));
  return { changed: changed.sort((a, b) => a.path.localeCompare(b.path)), left: all.length - MAX_COMPARED_FILES };
}
