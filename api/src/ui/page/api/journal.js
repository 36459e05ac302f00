// The page's latest requests, for the API inspector.

/**
 * @typedef {object} Entry
 * @property {number} id
 * @property {number} time Unix seconds.
 * @property {string} method
 * @property {string} url
 * @property {Record<string, string>} headers Without the login.
 * @property {string} [body]
 * @property {number} status 0 if no answer came.
 * @property {number} milliseconds
 * @property {string} response
 * @property {number} repeats How often in a row a read has been made.
 */

const MAX_ENTRIES = 200;
const MAX_TEXT_LENGTH = 20_000;

/**
 * Newest first.
 * @type {Entry[]}
 */
export const entries = [];
/** Gets a "change" event with each entry. */
export const journal = new EventTarget();
let lastId = 0;

/** @param {Omit<Entry, "id" | "repeats">} request */
export function record(request) {
  const { response } = request;
  const kept = response.length > MAX_TEXT_LENGTH ? `${response.slice(0, MAX_TEXT_LENGTH)}…` : response;
  const entry = { ...request, response: kept };
  // Live views repeat their reads, which would soon push out everything else.
  const same = entries.find(
    ({ method, url, status }) =>
      method === "GET" && method === entry.method && url === entry.url && status === entry.status,
  );
  if (same) Object.assign(same, entry, { repeats: same.repeats + 1 });
  else entries.unshift({ ...entry, id: ++lastId, repeats: 1 });
  entries.splice(MAX_ENTRIES);
  journal.dispatchEvent(new Event("change"));
}

/**
 * The request as a shell command.
 * @param {Entry} entry
 * @param {string[]} login Arguments of curl, quoted already.
 */
export function asCurl({ method, url, headers, body }, login) {
  return [
    "curl",
    ...(location.protocol === "https:" ? ['--cacert "$QUORATE_CA"'] : []),
    ...login,
    ...(method === "GET" ? [] : ["-X", method]),
    ...Object.entries(headers).map(([name, value]) => `-H ${quote(`${name}: ${value}`)}`),
    ...(body ? ["-d", quote(body)] : []),
    "-g",
    quote(location.origin + url),
  ].join(" ");
}

/**
 * One word for a POSIX shell.
 * @param {string} text
 */
export function quote(text) {
  return `'${text.replaceAll("'", "'\\''")}'`;
}
