// Visore, the browser of managed objects. It logs in to the APIC API as any client does, and only reads.

import { send } from "../api/http.js";
import { h, patch } from "../lib/dom.js";
import { count } from "../lib/format.js";
import { follow, link } from "../lib/route.js";
import { button, empty, failure, field, iconButton, pager, select } from "../parts/basics.js";
import { addInspector, indented } from "../parts/inspector.js";
import { askForLogin } from "../parts/login.js";
import { themeButton } from "../parts/theme.js";
import { OPERATORS, PAGE_SIZE, RELATED, isClass, parentOf, requestUrl } from "./query.js";
import { managedObject, queryLink } from "./results.js";

/** @typedef {import("./query.js").Question} Question */

const STARTS = ["uni", "mon", "topology", "fvTenant", "monHost", "faultInst", "topSystem"];
const REFRESH_SECONDS = 120;

const root = document.getElementById("root");
const get = (url, signal) => send("GET", url, { cookies: true, signal });
const session = (verb, body) => send("POST", `/api/${verb}.json`, { cookies: true, secret: true, body });

/** @param {Question} question */
function form(question) {
  const input = (name, props) =>
    h("input.mono", { name, value: question[name], spellcheck: "false", autocapitalize: "none", ...props });
  const second = input("value2", { disabled: question.op !== "bw" });
  const onsubmit = (event) => {
    event.preventDefault();
    const { target, property, ...rest } = Object.fromEntries(new FormData(event.target));
    const address = link("", { target: target.trim(), ...(property.trim() && { property: property.trim(), ...rest }) });
    if (address === location.hash) dispatchEvent(new Event("hashchange"));
    else location.assign(address);
  };
  return h(
    "form.card.question",
    { onsubmit },
    field("Class or DN", input("target", { required: true, placeholder: "fvTenant or uni/tn-common" })),
    field("Property", input("property")),
    field(
      "Op",
      select(
        {
          name: "op",
          onchange: ({ target }) => {
            second.disabled = target.value !== "bw";
          },
        },
        OPERATORS,
        question.op,
      ),
    ),
    field("Val1", input("value")),
    field("Val2", second),
    button("play", "Run query", { type: "submit", class: "primary" }),
  );
}

/**
 * @param {Question} question
 * @param {AbortSignal} signal
 */
async function answer(question, signal) {
  const { target, show, property } = question;
  // A filter names a class, which a DN does not tell.
  const [found] =
    property && !isClass(target) ? JSON.parse(await get(requestUrl({ target }, "json"), signal)).imdata : [];
  const urlIn = (format) => requestUrl(question, format, Object.keys(found ?? {})[0]);
  const response = await get(urlIn("json"), signal);
  const { totalCount, imdata } = JSON.parse(response);
  const page = { offset: (Number(question.page) || 0) * PAGE_SIZE, size: PAGE_SIZE, total: Number(totalCount) };
  const loadXml = async ({ target: details }) => {
    const text = await get(urlIn("xml"), signal).catch((error) => error.message);
    details.querySelector("pre").textContent = text.replaceAll("><", ">\n<");
  };
  const disclosure = (label, text, props = {}) =>
    h("details", props, h("summary", label), h("pre", { tabindex: 0 }, text));
  return [
    h(
      "header.heading",
      h(
        "div",
        h("h1", RELATED.has(show) && `${RELATED.get(show)[0]} of `, trail(target)),
        h("p", count(page.total, "object")),
      ),
    ),
    h(
      "div.exchange",
      disclosure("URI of last query", location.origin + urlIn("json")),
      disclosure("Last response", indented(response)),
      disclosure("XML of last query", "", { ontoggle: loadXml }),
    ),
    imdata.length
      ? imdata.map(managedObject)
      : h(
          "section.card",
          empty("search", "No objects", "Names are case-sensitive, and you see only what your security domains allow."),
        ),
    pager(page, (offset) => location.assign(link("", { ...question, page: offset / PAGE_SIZE }))),
  ];
}

/**
 * A DN, in which each part leads to its object.
 * @param {string} dn
 */
function trail(dn) {
  const parent = parentOf(dn);
  return [
    parent && [trail(parent), h("span.quiet", "/")],
    h("a", { href: queryLink(dn) }, dn.slice(parent ? parent.length + 1 : 0)),
  ];
}

function welcome() {
  return h(
    "section.card",
    empty(
      "tree",
      "Browse the tree of managed objects",
      "Give a class or a DN, or start from one of these.",
      STARTS.map((target) => h("a.tag.mono", { href: queryLink(target) }, target)),
    ),
  );
}

if (
  await session("aaaRefresh").then(
    () => false,
    () => true,
  )
) {
  await askForLogin(root, {
    title: "Log in to Visore",
    hint: ["Use ", h("code", "admin"), " or a user of the APIC API. One who can only read is enough."],
    logIn: ({ user, password }) => session("aaaLogin", { aaaUser: { attributes: { name: user, pwd: password } } }),
  });
}
// If this fails, the next query leads back to the login.
setInterval(() => session("aaaRefresh").catch(() => {}), REFRESH_SECONDS * 1000);

const main = h("main", { tabindex: -1 });
root.replaceChildren(
  h(
    "header.top",
    h("a.brand", { href: "#/" }, h("img", { src: "/ui/icon.svg", alt: "", width: 24, height: 24 }), "Visore"),
    h(
      "div.tools",
      h("a.button.bare", { href: "/" }, "Monitoring"),
      iconButton("code", "API inspector", { onclick: addInspector(["-b", '"APIC-Cookie=$APIC_TOKEN"']) }),
      themeButton(),
      iconButton("leave", "Log out", { onclick: () => session("aaaLogout").finally(() => location.reload()) }),
    ),
  ),
  main,
);

follow(async ({ query }, signal) => {
  const results = h("div.region", query.target ? h("div.loading") : welcome());
  document.title = query.target ? `${query.target} · Visore` : "Visore";
  main.replaceChildren(h("div.view", form(query), results));
  (query.target ? main : main.querySelector("input")).focus();
  try {
    if (query.target) patch(results, await answer(query, signal));
  } catch (error) {
    const hasEnded =
      error.status === 403 &&
      (await session("aaaRefresh").then(
        () => false,
        () => true,
      ));
    if (hasEnded) location.reload();
    else patch(results, h("section.card", failure(error)));
  }
});
