// The switch between light and dark. Until it is used, the page follows the system.

import { iconButton } from "./basics.js";

export function themeButton() {
  return iconButton("theme", "Switch between light and dark", { onclick: toggle });
}

function toggle() {
  const { dataset } = document.documentElement;
  const system = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  dataset.theme = (dataset.theme ?? system) === "dark" ? "light" : "dark";
  if (dataset.theme === system) localStorage.removeItem("quorate-theme");
  else localStorage.setItem("quorate-theme", dataset.theme);
}
