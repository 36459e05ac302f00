// Sends one request, and notes it in the journal.

import { record } from "./journal.js";

/**
 * @typedef {object} Options
 * @property {object} [body] Sent as JSON.
 * @property {Record<string, string>} [headers]
 * @property {string} [authorization]
 * @property {boolean} [cookies] Without them, a refused login also opens no dialog of the browser's.
 * @property {boolean} [secret] The bodies hold a password or a token, and are not noted.
 * @property {number} [seconds] How long to wait for the answer.
 * @property {AbortSignal} [signal]
 */

const DEFAULT_SECONDS = 20;

export class ApiError extends Error {
  /**
   * @param {number} status 0 if no answer came.
   * @param {string} message
   * @param {any} [document]
   */
  constructor(status, message, document) {
    super(message);
    this.status = status;
    this.document = document;
  }
}

/**
 * @param {string} method
 * @param {string} url
 * @param {Options} [options]
 * @returns {Promise<string>} The body of a successful answer.
 */
export async function send(method, url, options = {}) {
  const { authorization, cookies, secret, seconds = DEFAULT_SECONDS, signal } = options;
  const body = options.body && JSON.stringify(options.body);
  const headers = { Accept: "application/json", ...options.headers };
  const began = Date.now();
  const note = (status, response) =>
    record({
      time: began / 1000,
      milliseconds: Date.now() - began,
      method,
      url,
      headers,
      status,
      body: secret ? undefined : body,
      response: secret && status < 300 ? "(not shown, as it holds a token)" : response,
    });
  let response, text;
  try {
    response = await fetch(url, {
      method,
      body,
      headers: { ...headers, ...(authorization && { Authorization: authorization }) },
      credentials: cookies ? "same-origin" : "omit",
      cache: "no-store",
      signal: AbortSignal.any([AbortSignal.timeout(seconds * 1000), ...(signal ? [signal] : [])]),
    });
    text = await response.text();
  } catch (cause) {
    signal?.throwIfAborted();
    note(0, String(cause));
    throw new ApiError(0, "This member does not answer.");
  }
  note(response.status, text);
  if (!response.ok) throw refusal(response, text);
  return text;
}

/**
 * Each API has its own form of error.
 * @param {Response} response
 * @param {string} text
 */
function refusal(response, text) {
  let document;
  try {
    document = JSON.parse(text);
  } catch {
    // Plain text is its own message.
  }
  const reason = response.headers.get("X-Quorate-Reason");
  const message =
    (reason && unescaped(reason)) ??
    document?.imdata?.[0]?.error?.attributes.text ??
    document?.results?.find((result) => result.code >= 300)?.status ??
    document?.status ??
    text;
  return new ApiError(response.status, String(message).trim() || `Status ${response.status}.`, document);
}

/**
 * The header escapes all but printable ASCII, so a "%" may also stand for itself.
 * @param {string} text
 */
function unescaped(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}
