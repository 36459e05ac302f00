// The SQL console, on CFEngine's /api/query.

import { readText, write } from "../api/client.js";
import { h, patch } from "../lib/dom.js";
import { count } from "../lib/format.js";
import { remember } from "../lib/route.js";
import { button, card, empty, failure, heading, pager, table } from "../parts/basics.js";
import { toast } from "../parts/dialog.js";

const PAGE_SIZE = 100;
const QUERY_SECONDS = 120;
const POLL_MILLISECONDS = 300;
const EXAMPLES = [
  ["Hosts", "SELECT HostName, IPAddress\nFROM Hosts\nORDER BY HostName"],
  ["Services by state", "SELECT State, count(*) AS Services\nFROM Services\nGROUP BY State"],
  [
    "Most changes today",
    `SELECT HostName, ServiceName, count(*) AS Changes
FROM StateHistory
WHERE TimeStamp > TIMESTAMP_UNIX() - 86400
GROUP BY 1, 2
ORDER BY Changes DESC`,
  ],
  ["Software", "SELECT SoftwareName, SoftwareVersion, count(*) AS Hosts\nFROM Software\nGROUP BY 1, 2"],
];
const TABLES = [
  "Hosts",
  "Services",
  "StateHistory",
  "Notifications",
  "Contexts",
  "Variables",
  "Software",
  "FileChanges",
  "PromiseStatusLast",
  "PromiseDefinitions",
  "PromiseLogs",
  "BundleStatus",
  "PolicyStatus",
  "Benchmarks",
];

/**
 * A link fills in the statement, and leaves running it to the user.
 * @type {import("../main.js").View}
 */
export function sqlView({ query = EXAMPLES[0][1] }, signal) {
  const editor = h(
    "textarea.mono",
    {
      name: "query",
      rows: 6,
      required: true,
      spellcheck: "false",
      autocapitalize: "none",
      "aria-label": "SQL statement",
      "aria-keyshortcuts": "/",
      onkeydown: (event) => event.key === "Enter" && (event.ctrlKey || event.metaKey) && form.requestSubmit(),
    },
    query,
  );
  const results = h(
    "div.region",
    { "aria-live": "polite" },
    h("section.card", empty("sql", "Ask about the whole estate", "Statements are SQLite's, and can only read.")),
  );
  let attempt;

  /** @param {{query: string, skip?: number, sortColumn?: string, sortDescending?: boolean}} request */
  async function run(request) {
    attempt?.abort();
    attempt = new AbortController();
    const [own, began] = [AbortSignal.any([signal, attempt.signal]), performance.now()];
    remember({ query: request.query });
    results.ariaBusy = true;
    try {
      const options = { body: { ...request, limit: PAGE_SIZE }, seconds: QUERY_SECONDS, signal: own };
      const [answer] = JSON.parse(await readText("POST", "/api/query", options)).data;
      patch(results, answerCard(request, answer, performance.now() - began));
    } catch (error) {
      if (own.aborted) return;
      patch(results, h("section.card", refusal(error)));
    }
    results.ariaBusy = false;
  }

  function answerCard(request, { header, rows, rowCount }, milliseconds) {
    const column = (name) => {
      const isSorted = name === request.sortColumn;
      const onclick = () =>
        run({ query: request.query, sortColumn: name, sortDescending: isSorted && !request.sortDescending });
      return h(
        "button.sort",
        { type: "button", title: `Sort by ${name}`, onclick },
        name,
        isSorted && (request.sortDescending ? " ↓" : " ↑"),
      );
    };
    const cell = (value) => h("td", value === null ? h("i.quiet", "NULL") : String(value));
    return card(
      `${count(rowCount, "row")}`,
      [
        table(
          header.map(column),
          rows.map((row) => h("tr.data", row.map(cell))),
        ),
        pager({ offset: request.skip ?? 0, size: PAGE_SIZE, total: rowCount }, (skip) => run({ ...request, skip })),
      ],
      h("div.tools", h("small", `${Math.round(milliseconds)} ms`), downloadButton(request.query, signal)),
    );
  }

  const pick = (statement) => () => {
    editor.value = statement;
    run({ query: statement });
  };
  const onsubmit = (event) => {
    event.preventDefault();
    run({ query: editor.value });
  };
  const form = h(
    "form.console",
    { onsubmit },
    editor,
    h(
      "div.refine",
      h(
        "div.chips",
        EXAMPLES.map(([label, statement]) => h("button.chip", { type: "button", onclick: pick(statement) }, label)),
      ),
      h("small.extra", h("kbd", "Ctrl"), h("kbd", "Enter")),
      button("play", "Run", { type: "submit", class: "primary" }),
    ),
  );
  return [
    heading("SQL"),
    h(
      "div.browser",
      h(
        "nav.card.files.extra",
        { "aria-label": "Tables" },
        TABLES.map((name) => h("button", { type: "button", onclick: pick(`SELECT * FROM ${name}`) }, name)),
      ),
      h("div.region", form, results),
    ),
  ];
}

/** @param {import("../api/http.js").ApiError} error */
function refusal(error) {
  if (error.status === 401)
    return empty(
      "lock",
      "This is not available to you",
      "SQL needs a user of the CFEngine API, whose roles say which hosts it sees.",
    );
  return error.status === 400
    ? h("div", { role: "alert" }, empty("warning", "The statement did not run", error.message))
    : failure(error);
}

/** The member makes the file, with all rows in the statement's order, and keeps formulas from running in a spreadsheet. */
function downloadButton(query, signal) {
  async function download() {
    const [{ id }] = (await write("POST", "/api/query/async", { body: { query } })).data;
    const job = `/api/query/async/${id}`;
    try {
      while (!JSON.parse(await readText("GET", job, { signal })).data[0].href) {
        await new Promise((resolve) => setTimeout(resolve, POLL_MILLISECONDS));
      }
      const text = await readText("GET", `/api/static/${id}.csv`, {
        headers: { Accept: "text/csv" },
        seconds: QUERY_SECONDS,
        signal,
      });
      const href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
      h("a", { href, download: "query.csv" }).click();
      URL.revokeObjectURL(href);
    } finally {
      // A job that cannot be deleted now expires by itself.
      write("DELETE", job).catch(() => {});
    }
  }
  const onclick = async ({ currentTarget: own }) => {
    own.disabled = true;
    await download().catch((error) => signal.aborted || toast(error.message, "warning"));
    own.disabled = false;
  };
  return button("download", "Download CSV", { class: "small", onclick });
}
