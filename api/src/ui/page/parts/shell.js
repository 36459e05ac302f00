// What surrounds every view: the sections, the state of the connection, and the user's tools.

import { readBoard, sum } from "../api/checks.js";
import { connection, events } from "../api/connection.js";
import { quote } from "../api/journal.js";
import { identity, logOut } from "../api/session.js";
import { h, patch } from "../lib/dom.js";
import { clock, number } from "../lib/format.js";
import { link } from "../lib/route.js";
import { iconButton } from "./basics.js";
import { icon } from "./icons.js";
import { addInspector } from "./inspector.js";
import { live } from "./live.js";
import { listenForShortcuts, showShortcuts } from "./shortcuts.js";
import { themeButton } from "./theme.js";

const SECTIONS = [
  ["overview", "Overview"],
  ["hosts", "Hosts"],
  ["services", "Services"],
  ["history", "History"],
  ["cluster", "Cluster"],
  ["packages", "Packages"],
  ["sql", "SQL"],
];
const HEALTH = { live: ["ok", "Live"], "no-quorum": ["warning", "No quorum"], offline: ["critical", "Offline"] };
const COUNT_SECONDS = 4;

/**
 * @param {Element} root
 * @returns {(section: string, title: string, content: import("../lib/dom.js").Child) => void} Shows a view.
 */
export function buildShell(root) {
  const [nav, status] = [h("nav.sections", { "aria-label": "Main" }), h("div.status")];
  const [banner, main] = [h("div.banners", { role: "alert" }), h("main", { tabindex: -1 })];
  const shown = { section: "", title: "", unhandled: {} };

  function draw() {
    const { section, title, unhandled } = shown;
    patch(
      nav,
      SECTIONS.map(([name, label], index) =>
        h(
          "a",
          { href: link(name), "aria-current": name === section && "page", "aria-keyshortcuts": index + 1 },
          icon(name),
          h("span", label),
          unhandled[name] > 0 && h("b", { title: "Unhandled problems" }, number(unhandled[name])),
        ),
      ),
      h("a.extra", { href: "/visore.html" }, icon("tree"), h("span", "Visore")),
    );
    const [state, label] = HEALTH[connection.health];
    patch(
      status,
      h("span", { class: state }, icon(state), label),
      h("span.quiet", `${identity.user} on ${identity.member}`),
    );
    patch(banner, warning());
    root.dataset.health = connection.health;
    const total = (unhandled.hosts ?? 0) + (unhandled.services ?? 0);
    const counted = total ? `(${number(total)}) ${title}` : title;
    document.title = [connection.health !== "live" && label, counted, "Quorate"].filter(Boolean).join(" · ");
  }

  root.replaceChildren(
    h(
      "div.shell",
      h("button.skip.button", { onclick: () => main.focus() }, "Skip to the content"),
      h(
        "header.side",
        h(
          "a.brand",
          { href: link("overview") },
          h("img", { src: "/ui/icon.svg", alt: "", width: 24, height: 24 }),
          "Quorate",
        ),
        nav,
        status,
        h(
          "div.tools",
          iconButton("code", "API inspector", {
            "aria-keyshortcuts": "i",
            onclick: addInspector(["-u", quote(identity.user)]),
          }),
          iconButton("keyboard", "Keyboard shortcuts", {
            class: "extra",
            "aria-keyshortcuts": "?",
            onclick: showShortcuts,
          }),
          themeButton(),
          iconButton("leave", "Log out", { onclick: logOut }),
        ),
      ),
      h("div.content", banner, main),
    ),
  );
  events.addEventListener("health", draw);
  listenForShortcuts();
  live({
    signal: new AbortController().signal,
    seconds: COUNT_SECONDS,
    load: (signal) => readBoard({ limit: 0, handled: false }, signal),
    draw: ({ counts }) => {
      shown.unhandled = { hosts: sum(counts.Host, "unhandled"), services: sum(counts.Service, "unhandled") };
      draw();
    },
  });

  return (section, title, content) => {
    Object.assign(shown, { section, title });
    draw();
    main.replaceChildren(h("div.view", content));
    main.focus({ preventScroll: true });
    scrollTo(0, 0);
  };
}

function warning() {
  const [since, { member }] = [clock(connection.since), identity];
  const say = (state, title, text) =>
    h("div.banner", { class: state }, icon(state), h("p", h("strong", title), " ", text));
  return {
    "no-quorum": say(
      "warning",
      "No quorum.",
      `Since ${since}, ${member} has not reached a majority of the cluster. ` +
        `You see its own copy, which may be out of date, and changes cannot be saved. Reconnecting…`,
    ),
    offline: say(
      "critical",
      `${member} does not answer.`,
      `You see what it last said, before ${since}. Any other member serves this page too. Reconnecting…`,
    ),
  }[connection.health];
}
