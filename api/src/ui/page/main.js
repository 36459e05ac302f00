// The page's start: log in, build the shell, and show the view that the address names.

import { watch } from "./api/connection.js";
import { send } from "./api/http.js";
import { PATH, authorization, identity, logIn } from "./api/session.js";
import { h } from "./lib/dom.js";
import { follow, link } from "./lib/route.js";
import { checkbox, empty, failure } from "./parts/basics.js";
import { askForLogin } from "./parts/login.js";
import { buildShell } from "./parts/shell.js";
import { clusterView } from "./views/cluster.js";
import { historyView } from "./views/history.js";
import { listView } from "./views/list.js";
import { objectView } from "./views/object.js";
import { overviewView } from "./views/overview.js";
import { packagesView } from "./views/packages.js";
import { sqlView } from "./views/sql.js";
import { stageView } from "./views/stage.js";

/** @typedef {(query: Record<string, string>, signal: AbortSignal) => import("./lib/dom.js").Child} View */

/**
 * By address: the section, the title and the view.
 * @type {Map<string, [string, string, View]>}
 */
const VIEWS = new Map(
  Object.entries({
    overview: ["overview", "Overview", overviewView],
    hosts: ["hosts", "Hosts", listView.bind(null, "Host")],
    host: ["hosts", "Host", objectView.bind(null, "Host")],
    services: ["services", "Services", listView.bind(null, "Service")],
    service: ["services", "Service", objectView.bind(null, "Service")],
    history: ["history", "History", historyView],
    cluster: ["cluster", "Cluster", clusterView],
    packages: ["packages", "Packages", packagesView],
    stage: ["packages", "Stage", stageView],
    sql: ["sql", "SQL", sqlView],
  }),
);
const MISSING = [
  "",
  "Not found",
  () => empty("search", "There is no such page", h("a", { href: link("overview") }, "Go to the overview")),
];
const RETRY_SECONDS = 2;

const root = document.getElementById("root");

/**
 * A local read, so that the page opens without a quorum too.
 * @returns {Promise<boolean>}
 */
async function isLoggedIn() {
  while (authorization()) {
    try {
      const options = { authorization: authorization(), headers: { "X-Quorate-Consistency": "local" } };
      Object.assign(identity, JSON.parse(await send("GET", PATH, options)));
      return true;
    } catch (error) {
      if (error.status === 401) break;
      root.replaceChildren(h("main.login", failure(error)));
      await new Promise((resolve) => setTimeout(resolve, RETRY_SECONDS * 1000));
    }
  }
  return false;
}

while (!(await isLoggedIn())) {
  await askForLogin(root, {
    title: "Log in to Quorate",
    hint: [
      "The first user is ",
      h("code", "admin"),
      ". Its password was shown, or set, when the cluster first started.",
    ],
    more: checkbox("remember", "Stay logged in for 14 days"),
    logIn: ({ user, password, remember }) => logIn(user, password, Boolean(remember)),
  });
}
const show = buildShell(root);
watch();
follow(({ view, query }, signal) => {
  const [section, title, build] = VIEWS.get(view || "overview") ?? MISSING;
  show(section, query.name ?? title, build(query, signal));
});
