// The members around their leader, and the tree of zones below them.

import { h } from "../lib/dom.js";
import { count, duration } from "../lib/format.js";
import { icon } from "../parts/icons.js";

/** @typedef {import("./cluster.js").Member} Member */
/** @typedef {import("./cluster.js").Zone} Zone */
/** @typedef {{x: number, y: number}} Place The middle of a box's upper edge, in pixels. */

const BOX = { width: 168, height: 66 };
const BOX_SIZE = `width: ${BOX.width}px; height: ${BOX.height}px`;
const STEP = { x: 188, y: 118 };
const MARGIN = 24;
/** A zone with more children shows the first ones, and how many there are besides. */
const MAX_CHILDREN = 5;

/**
 * @param {Member[]} members
 * @param {Zone[]} zones Those that matter most come first.
 * @param {string} self The member that answered.
 * @param {(member: Member) => string} lag
 */
export function picture(members, zones, self, lag) {
  const leader = members.find(({ role }) => role === "leader");
  const others = members.filter((member) => member !== leader);
  const memberRows = leader && others.length ? 2 : 1;
  const roots = branches(zones);
  const columns = Math.max(others.length, 1, breadth(roots));
  const at = (column, row) => ({ x: MARGIN + (column + 0.5) * STEP.x, y: 2 * MARGIN + row * STEP.y });
  const [boxes, wires] = [[], []];
  let bottom = 0;

  const addBox = (place, key, style, content) => {
    bottom = Math.max(bottom, place.y + BOX.height);
    const position = `left: ${place.x - BOX.width / 2}px; top: ${place.y}px`;
    boxes.push(h("div.node", { key, class: style, style: `${position}; ${BOX_SIZE}` }, content));
  };
  const addWire = (from, to, isWhole) => {
    const bend = (from.y + to.y) / 2;
    wires.push(
      h("path.wire", {
        class: !isWhole && "broken",
        d: `M${from.x} ${from.y}C${from.x} ${bend} ${to.x} ${bend} ${to.x} ${to.y}`,
      }),
    );
  };
  const below = ({ x, y }) => ({ x, y: y + BOX.height });

  const addMember = (member, place) => {
    const state = member.healthy ? "ok" : "down";
    addBox(place, `member ${member.name}`, `${state} ${member.role}`, [
      h("p", icon(state), h("strong", member.name), member.name === self && h("span.mark", "this one")),
      h("small", `${member.role} · ${member.healthy ? lag(member) : `silent ${duration(member.silent_seconds)}`}`),
    ]);
  };
  const top = at((columns - 1) / 2, 0);
  if (leader) addMember(leader, top);
  others.forEach((member, index) => {
    const place = at((columns - others.length) / 2 + index, memberRows - 1);
    addMember(member, place);
    if (leader) addWire(below(top), place, member.healthy && leader.healthy);
  });

  const frameWidth = Math.max(others.length, 1) * STEP.x + MARGIN;
  const frame = h("rect.frame", { x: top.x - frameWidth / 2, y: MARGIN, width: frameWidth, height: bottom, rx: 14 });

  const addZones = (siblings, parent, firstColumn, row) => {
    let column = firstColumn;
    for (const { zone, more, children } of siblings) {
      const width = Math.max(1, breadth(children));
      const place = at(column + (width - 1) / 2, row + 0.2);
      const state = zone?.connected ? "ok" : "down";
      addWire(parent, place, zone?.connected ?? true);
      if (zone)
        addBox(place, `zone ${zone.name}`, state, [
          h("p", icon(state), h("strong", zone.name)),
          h("small", zoneDetail(zone)),
        ]);
      else addBox(place, `more ${row} ${column}`, "", h("small", `and ${count(more, "more zone")}`));
      addZones(children, below(place), column, row + 1);
      column += width;
    }
  };
  addZones(roots, { x: top.x, y: bottom + MARGIN }, (columns - breadth(roots)) / 2, memberRows);

  const [width, height] = [columns * STEP.x + 2 * MARGIN, bottom + 2 * MARGIN];
  return h(
    "div.scroll",
    { tabindex: 0, role: "group", "aria-label": "Members and zones" },
    h(
      "div.picture",
      { style: `width: ${width}px; height: ${height}px` },
      h("svg", { width, height, "aria-hidden": true }, frame, wires),
      boxes,
    ),
  );
}

/** @param {Zone} zone */
function zoneDetail({ connected, nodes, lag_seconds: lag }) {
  if (connected) return `zone · ${nodes.filter((node) => node.connected).length} of ${count(nodes.length, "node")}`;
  return lag ? `zone · cut off ${duration(lag)}` : "zone · never connected";
}

/**
 * The zones as trees, whose roots are the children of the members' zone.
 * @param {Zone[]} zones
 */
function branches(zones) {
  const [byParent, names] = [Map.groupBy(zones, ({ parent }) => parent), new Set(zones.map(({ name }) => name))];
  const grow = (siblings = []) => [
    ...siblings.slice(0, MAX_CHILDREN).map((zone) => ({ zone, children: grow(byParent.get(zone.name)) })),
    ...(siblings.length > MAX_CHILDREN ? [{ more: siblings.length - MAX_CHILDREN, children: [] }] : []),
  ];
  return grow(zones.filter(({ parent }) => !names.has(parent)));
}

/**
 * How many columns these trees take.
 * @returns {number}
 */
function breadth(trees) {
  return trees.reduce((total, { children }) => total + Math.max(1, breadth(children)), 0);
}
