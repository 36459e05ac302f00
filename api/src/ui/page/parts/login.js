// The login form.

import { h } from "../lib/dom.js";
import { button, field } from "./basics.js";

/**
 * Fills the page with the form, until `logIn` accepts what was typed.
 * @param {Element} root
 * @param {object} plan
 * @param {string} plan.title
 * @param {import("../lib/dom.js").Child} plan.hint
 * @param {import("../lib/dom.js").Child} [plan.more] Further fields.
 * @param {(values: Record<string, string>) => Promise<void>} plan.logIn
 * @returns {Promise<void>}
 */
export function askForLogin(root, { title, hint, more, logIn }) {
  const { promise, resolve } = Promise.withResolvers();
  const problem = h("p.problem", { role: "alert" });
  const confirm = button(null, "Log in", { type: "submit", class: "primary" });
  const user = h("input", { name: "user", autocomplete: "username", autocapitalize: "none", required: true });
  const password = h("input", { name: "password", type: "password", autocomplete: "current-password", required: true });

  async function onsubmit(event) {
    event.preventDefault();
    confirm.disabled = true;
    problem.textContent = "";
    try {
      resolve(await logIn(Object.fromEntries(new FormData(event.target))));
    } catch (error) {
      problem.textContent = error.status === 401 ? "The user name or the password is wrong." : error.message;
      confirm.disabled = false;
      password.select();
    }
  }

  root.replaceChildren(
    h(
      "main.login",
      h(
        "form.card",
        { onsubmit },
        h("img", { src: "/ui/icon.svg", alt: "", width: 40, height: 40 }),
        h("h1", title),
        field("User", user),
        field("Password", password),
        more,
        problem,
        confirm,
        h("small", hint),
      ),
    ),
  );
  user.focus();
  return promise;
}
