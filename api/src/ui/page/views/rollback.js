// Going back to a stored stage. A dry run first shows what that would do.

import { write } from "../api/client.js";
import { stagePath } from "../api/packages.js";
import { may } from "../api/session.js";
import { h } from "../lib/dom.js";
import { count } from "../lib/format.js";
import { button } from "../parts/basics.js";
import { openDialog, toast } from "../parts/dialog.js";

/** A member waits as long for a verdict. */
const VERDICT_SECONDS = 600;
const OBJECTS_SHOWN = 100;

/**
 * @param {string} name The package's.
 * @param {import("../api/packages.js").Stage} stage
 * @param {string} [style]
 */
export function rollbackButton(name, stage, style) {
  const onclick = async ({ currentTarget: own }) => {
    own.disabled = true;
    await confirm(name, stage.name);
    own.disabled = false;
  };
  const isOffered =
    !stage.isActive && stage.verdict !== null && stage.verdict?.accepted !== false && may("config/modify");
  return isOffered && button("undo", "Roll back to this", { class: style, onclick });
}

/**
 * @param {string} name
 * @param {string} stage
 */
async function confirm(name, stage) {
  const activate = async (body) =>
    (await write("POST", stagePath(name, stage), { body, seconds: VERDICT_SECONDS })).results[0];
  const submit = async () => {
    await activate({ wait: true });
    toast(`Rolled ${name} back.`);
  };
  try {
    const { difference } = await activate({ dry_run: true });
    openDialog({
      title: `Roll back ${name}?`,
      subtitle: `To stage ${stage}`,
      body: effects(difference),
      verb: "Roll back",
      submit,
    });
  } catch (error) {
    const log = error.document?.results?.[0].verdict?.log;
    openDialog({ title: `${name} cannot be rolled back`, subtitle: error.message, body: log && h("pre.output", log) });
  }
}

/** @param {Record<"added" | "changed" | "removed", {type: string, name: string, attrs?: string[]}[]>} difference */
function effects(difference) {
  const kinds = [
    ["removed", "-"],
    ["added", "+"],
    ["changed", "~"],
  ].filter(([kind]) => difference[kind].length);
  if (!kinds.length) return h("p", "No object would change.");
  return kinds.map(([kind, sign]) => {
    const objects = difference[kind];
    const row = ({ type, name, attrs }) =>
      h("div.row", { class: kind }, h("code", `${sign} ${type} ${name}${attrs ? ` (${attrs.join(", ")})` : ""}`));
    return h(
      "div.field",
      h("span", `${count(objects.length, "object")} would be ${kind}`),
      h("div.source.boxed", { tabindex: 0 }, h("div", objects.slice(0, OBJECTS_SHOWN).map(row))),
      objects.length > OBJECTS_SHOWN && h("small", `These are the first ${OBJECTS_SHOWN}.`),
    );
  });
}
