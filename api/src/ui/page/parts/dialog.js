// Dialogs, and the short messages that confirm an action.

import { h } from "../lib/dom.js";
import { button, iconButton } from "./basics.js";
import { icon } from "./icons.js";

const TOAST_SECONDS = 6;

const toasts = document.body.appendChild(h("div.toasts", { role: "status" }));

/**
 * A form in a modal dialog. If `submit` throws, the dialog shows why and keeps what was typed.
 * @param {object} plan
 * @param {string} plan.title
 * @param {string} [plan.subtitle]
 * @param {import("../lib/dom.js").Child} plan.body
 * @param {string} [plan.verb] The main button. Without it the dialog only informs.
 * @param {(values: Record<string, string>) => Promise<void>} [plan.submit]
 */
export function openDialog({ title, subtitle, body, verb, submit }) {
  const problem = h("p.problem", { role: "alert" });
  const confirm = verb && button(null, verb, { type: "submit", class: "primary" });
  const close = () => dialog.close();

  async function onsubmit(event) {
    event.preventDefault();
    if (confirm.disabled) return;
    confirm.disabled = true;
    problem.textContent = "";
    try {
      await submit(Object.fromEntries(new FormData(form)));
      close();
    } catch (error) {
      problem.textContent = error.message;
      confirm.disabled = false;
    }
  }

  const onkeydown = (event) =>
    verb && event.key === "Enter" && (event.ctrlKey || event.metaKey) && form.requestSubmit();
  const form = h(
    "form",
    { onsubmit, onkeydown },
    h(
      "header",
      h("div", h("h2", title), subtitle && h("p", subtitle)),
      iconButton("close", "Close", { onclick: close }),
    ),
    body,
    problem,
    verb && h("footer", button(null, "Cancel", { onclick: close }), confirm),
  );
  const dialog = h("dialog", { "aria-label": title, onclose: () => dialog.remove() }, form);
  document.body.append(dialog);
  dialog.showModal();
  addEventListener("hashchange", close, { once: true });
}

/**
 * @param {string} text
 * @param {"ok" | "warning"} [kind] A warning stays until it is dismissed.
 */
export function toast(text, kind = "ok") {
  const dismiss = () => element.remove();
  const element = h(
    "div.toast",
    { class: kind },
    icon(kind),
    h("span", text),
    iconButton("close", "Dismiss", { onclick: dismiss }),
  );
  toasts.append(element);
  if (kind === "ok") setTimeout(dismiss, TOAST_SECONDS * 1000);
}
