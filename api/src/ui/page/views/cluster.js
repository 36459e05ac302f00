// The cluster as this member sees it, which needs no quorum.

import { read } from "../api/client.js";
import { connection } from "../api/connection.js";
import { h } from "../lib/dom.js";
import { count, duration, number } from "../lib/format.js";
import { card, facts, heading, moment, table } from "../parts/basics.js";
import { icon } from "../parts/icons.js";
import { live } from "../parts/live.js";
import { badge } from "../parts/state.js";
import { picture } from "./cluster-picture.js";

/** @typedef {{name: string, role: string, healthy: boolean, revision: ?number, silent_seconds: number}} Member */
/** @typedef {{name: string, enrolled: boolean, connected: boolean, via: ?string}} ZoneNode */
/** @typedef {{name: string, parent: string, connected: boolean, lag_seconds: number, nodes: ZoneNode[]}} Zone */

const REFRESH_SECONDS = 2;
const MAX_ZONE_ROWS = 200;

/** @type {import("../main.js").View} */
export function clusterView(_query, signal) {
  return live({ signal, seconds: REFRESH_SECONDS, load: (own) => read("/cluster/status", {}, own), draw }).element;
}

function draw(status) {
  const { members, self, deliveries, satellite } = status;
  const zones = status.zones.toSorted((a, b) => a.connected - b.connected);
  const newest = Math.max(...members.map(({ revision }) => revision ?? 0));
  const lag = ({ revision }) => {
    if (revision === null || connection.health !== "live") return "lag unknown";
    return revision === newest ? "up to date" : `${number(newest - revision)} behind`;
  };
  return [
    heading("Cluster", verdict(status)),
    status.alarms.map((alarm) => h("div.banner.critical", icon("critical"), h("p", alarm))),
    h("section.card", picture(members, zones, self.name, lag)),
    h(
      "div.columns",
      card(
        "Members",
        table(
          ["Name", "Health", "Role", "Revision", "Lag", "Peer address"],
          members.map((member) =>
            h(
              "tr",
              { key: member.name },
              h("td", h("strong", member.name)),
              h(
                "td",
                member.healthy
                  ? badge("ok", { label: "Healthy" })
                  : badge("down", { label: `Silent for ${duration(member.silent_seconds)}`, loud: true }),
              ),
              h("td", member.role),
              h("td", member.revision !== null && number(member.revision)),
              h("td", lag(member)),
              h("td", h("code", member.peer_address)),
            ),
          ),
        ),
      ),
      card(
        `As seen by ${self.name}`,
        facts([
          ["Cluster", h("code", status.cluster_id)],
          ["Epoch, term", `${status.epoch}, ${status.term}`],
          ["Version", self.version],
          [
            "Notifications",
            deliveries.pending
              ? [`${number(deliveries.pending)} waiting, the oldest from `, moment(deliveries.oldest)]
              : "None waiting",
          ],
          ["Failing", deliveries.failing > 0 && `${number(deliveries.failing)}: ${deliveries.last_error}`],
          ["Spooled results", satellite && number(satellite.spooled_results)],
        ]),
      ),
    ),
    zones.length > 0 &&
      card(
        "Zones",
        table(["Name", "Health", "Parent", "Lag", "Nodes"], zones.slice(0, MAX_ZONE_ROWS).map(zoneRow)),
        zones.length > MAX_ZONE_ROWS &&
          h("small", `${MAX_ZONE_ROWS} of ${number(zones.length)}, those that are cut off first`),
      ),
  ];
}

function verdict({ members, leader, satellite }) {
  if (satellite) {
    const uplink = satellite.parent ? `connected to ${satellite.parent}` : "cut off";
    return `This is a satellite in zone ${satellite.zone}. It is ${uplink}.`;
  }
  const voters = members.filter(({ role }) => role !== "learner");
  const [healthy, needed] = [voters.filter((voter) => voter.healthy).length, Math.floor(voters.length / 2) + 1];
  const tally = `${healthy} of ${count(voters.length, "voting member")} ${healthy === 1 ? "is" : "are"} healthy`;
  if (healthy < needed || connection.health === "no-quorum") return `${tally}. A quorum takes ${needed}.`;
  if (!leader) return `${tally}, and a leader is being elected.`;
  const margin = healthy > needed ? `can lose ${healthy - needed} and go on` : "has none to spare";
  return `${tally}, and ${leader} leads. The cluster ${margin}.`;
}

/** @param {Zone} zone */
function zoneRow(zone) {
  const node = ({ name, enrolled, connected, via }) =>
    h("span.tag", `${name}: ${connected ? `via ${via}` : enrolled ? "away" : "not enrolled"}`);
  return h(
    "tr",
    { key: zone.name },
    h("td", h("strong", zone.name)),
    h(
      "td",
      zone.connected
        ? badge("ok", { label: "Connected" })
        : badge("down", { label: zone.lag_seconds ? "Cut off" : "Never connected", loud: true }),
    ),
    h("td", zone.parent),
    h("td", duration(zone.lag_seconds)),
    h("td", zone.nodes.map(node)),
  );
}
