// An object's configuration, and where it came from.

import { fileAt, readFile, readPackages, readPaths } from "../api/packages.js";
import { may } from "../api/session.js";
import { h } from "../lib/dom.js";
import { link } from "../lib/route.js";
import { card, facts, table } from "../parts/basics.js";
import { live } from "../parts/live.js";
import { source } from "../parts/source.js";
import { readAttributes } from "./object-status.js";

/** The beginnings of the names of attributes that are configured, and not found out at run time. */
const CONFIGURED = `action_url address check_command check_interval check_period check_timeout command_endpoint
  display_name enable_ event_command flapping_threshold_ groups max_check notes retry_ volatile zone`.split(/\s+/);
const MAX_EXCERPT_LINES = 40;

/**
 * @param {import("../api/checks.js").Check} check
 * @param {AbortSignal} signal
 */
export function configTab(check, signal) {
  const load = async (own) => {
    const attrs = await readAttributes(check, own);
    return { attrs, file: await readDeclaringFile(attrs, own) };
  };
  const draw = ({ attrs, file }) => [
    origin(attrs, file),
    h(
      "div.columns.even",
      card("Attributes", settings(Object.entries(attrs).filter(isConfigured), attrs)),
      Object.keys(attrs.vars ?? {}).length > 0 &&
        card(
          "Custom variables",
          settings(
            Object.entries(attrs.vars).map(([name, value]) => [`vars.${name}`, value]),
            attrs,
          ),
        ),
    ),
  ];
  return live({ signal, load, draw }).element;
}

/** @param {[string, any]} attribute */
function isConfigured([name, value]) {
  return CONFIGURED.some((start) => name.startsWith(start)) && value !== "" && value !== null;
}

/** The file that declares the object, if there is one and the user may read it. */
async function readDeclaringFile({ package: name, source_location: place }, signal) {
  if (!may("config/query") || (name === "_etc" && !may("config/modify"))) return null;
  const stage = (await readPackages(signal))
    .find((own) => own.name === name)
    ?.stages.find(({ isActive }) => isActive)?.name;
  const path = stage && fileAt(await readPaths(name, stage, signal), name, place.path);
  return path ? { stage, path, text: await readFile(name, stage, path, signal) } : null;
}

function origin({ package: name, source_location: place, templates }, file) {
  const where = `${place.path}, line ${place.first_line}`;
  const href = file && link("stage", { package: name, stage: file.stage, file: file.path, line: place.first_line });
  return card("Origin", [
    facts([
      ["Package", [h("code", name), { _api: " (made through an API)", _etc: " (the main configuration)" }[name]]],
      ["Declared in", place.first_line > 0 && (href ? h("a", { href }, where) : where)],
      ["Templates", templates.length > 1 && templates.slice(1).map((template) => h("span.tag", template))],
    ]),
    file && source(file.text, { only: declaration(file.text, place.first_line) }),
  ]);
}

/**
 * From a declaration's first line to the one that seems to close its braces.
 * @returns {[number, number]}
 */
function declaration(text, first) {
  let depth = 0;
  const lines = text.split("\n", first - 1 + MAX_EXCERPT_LINES).slice(first - 1);
  const last = lines.findIndex((line) => {
    depth += line.split("{").length - line.split("}").length;
    return depth <= 0 && line.includes("}");
  });
  return [first, first + (last < 0 ? lines.length - 1 : last)];
}

/** @param {[string, any][]} entries */
function settings(entries, { original_attributes: originals }) {
  const row = ([name, value]) => {
    const changed = Object.entries(originals ?? {}).filter(([path]) => path === name || path.startsWith(`${name}.`));
    const mark = ([path, was]) => h("p", h("span.mark", `Changed at run time: ${path} was ${JSON.stringify(was)}`));
    return h("tr", h("td", h("code.quiet", name)), h("td", h("code.text", shown(value)), changed.map(mark)));
  };
  return table(["Name", "Value"], entries.map(row));
}

/**
 * JSON on one line, with spaces at which it can wrap.
 * @param {any} value
 */
function shown(value) {
  return value?.type === "Function" ? "(a function)" : JSON.stringify(value, null, 1).replace(/\n */g, " ");
}
