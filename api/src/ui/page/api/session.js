// Who is logged in. The browser keeps a token that the cluster has sealed, and never the password.

import { send } from "./http.js";

/** @typedef {{user: string, admin: boolean, member: string, permissions: string[]}} Identity */

export const PATH = "/cluster/session";
const STORED = "quorate-session";

/**
 * Filled in once the member has accepted the token.
 * @type {Identity}
 */
export const identity = { user: "", admin: false, member: "", permissions: [] };

/** The value of the Authorization header, if there is a token. */
export function authorization() {
  const token = localStorage.getItem(STORED);
  return token ? `Session ${token}` : undefined;
}

/**
 * @param {string} user
 * @param {string} password
 * @param {boolean} remember
 */
export async function logIn(user, password, remember) {
  const bytes = new TextEncoder().encode(`${user}:${password}`);
  const basic = `Basic ${btoa(String.fromCharCode(...bytes))}`;
  const answer = await send("POST", `${PATH}?remember=${remember}`, { authorization: basic, secret: true });
  localStorage.setItem(STORED, JSON.parse(answer).token);
}

/** Loading the page again leaves nothing of the user's data in memory. */
export function logOut() {
  localStorage.removeItem(STORED);
  location.reload();
}

/**
 * Whether the user holds a permission for some objects at least.
 * @param {string} permission
 */
export function may(permission) {
  return identity.permissions.some((held) => {
    const pattern = held
      .replace(/[^\w*?]/g, "\\$&")
      .replace(/\*+/g, ".*")
      .replaceAll("?", ".");
    return new RegExp(`^${pattern}$`, "i").test(permission);
  });
}

// All tabs share one login.
addEventListener("storage", (event) => event.key === STORED && location.reload());
