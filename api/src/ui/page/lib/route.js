// The address after "#", such as "#/services?search=disk". It holds all that a bookmark needs.

/** @typedef {Record<string, string | number | boolean | string[] | null | undefined>} Query */

/**
 * A query string with its "?". Empty values are left out, and a space is never "+".
 * @param {Query} query
 */
export function encode(query) {
  const pairs = Object.entries(query).flatMap(([name, values]) =>
    [values]
      .flat()
      .filter((value) => value != null && value !== "")
      .map((value) => `${name}=${encodeURIComponent(value)}`),
  );
  return pairs.length ? `?${pairs.join("&")}` : "";
}

/**
 * @param {string} view
 * @param {Query} [query]
 */
export function link(view, query = {}) {
  return `#/${view}${encode(query)}`;
}

/**
 * @param {string} type "Host" or "Service".
 * @param {string} name
 * @param {string} [tab]
 */
export function objectLink(type, name, tab) {
  return link(type.toLowerCase(), { name, tab });
}

/** @returns {{view: string, query: Record<string, string>}} */
export function current() {
  const [, view, query] = /^#?\/?([^?]*)\??(.*)$/s.exec(location.hash);
  return { view, query: Object.fromEntries(new URLSearchParams(query)) };
}

/**
 * Notes a view's new state in the address, without showing the view anew.
 * @param {Query} query
 */
export function remember(query) {
  history.replaceState(null, "", link(current().view, query));
}

/**
 * Calls `show` now and after each move. Its signal ends when the user moves on.
 * @param {(route: ReturnType<typeof current>, signal: AbortSignal) => void} show
 */
export function follow(show) {
  let visit;
  const move = () => {
    visit?.abort();
    visit = new AbortController();
    show(current(), visit.signal);
  };
  addEventListener("hashchange", move);
  move();
}
