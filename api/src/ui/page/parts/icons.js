// The icons, as strokes on a grid of 16. Each state has a shape of its own, so none relies on colour.

import { h } from "../lib/dom.js";

const CIRCLE = "M14.5 8a6.5 6.5 0 1 1-13 0 6.5 6.5 0 0 1 13 0";
const PATHS = {
  ok: `${CIRCLE}M5.3 8.2l1.9 1.9 3.5-3.9`,
  up: `${CIRCLE}M8 11V5M5.5 7.5 8 5l2.5 2.5`,
  pending: `${CIRCLE}M5 8h.01M8 8h.01M11 8h.01`,
  warning: "M8 1.8 15 14H1zM8 6.5v3M8 11.8v.01",
  unknown: "M8 .8 15.2 8 8 15.2.8 8zM6.5 6.6a1.5 1.5 0 1 1 1.5 1.7v.3M8 10.9v.01",
  critical: "M5.3 1.5h5.4l3.8 3.8v5.4l-3.8 3.8H5.3l-3.8-3.8V5.3zM5.8 5.8l4.4 4.4M10.2 5.8l-4.4 4.4",
  down: "M2 2h12v12H2zM8 5v6M5.5 8.5 8 11l2.5-2.5",
  overview: "M1.5 8.5h3l2-5.5 3 10 2-4.5h3",
  hosts: "M2 2.5h12v4.5H2zM2 9h12v4.5H2zM4.5 4.75h.01M4.5 11.25h.01",
  services: "M8 1.8 14.5 5 8 8.2 1.5 5zM1.5 8 8 11.2 14.5 8M1.5 11 8 14.2 14.5 11",
  history: `${CIRCLE}M8 4.5V8l2.5 1.5`,
  cluster: "M6 1.5h4v4H6zM1.5 10.5h4v4h-4zM10.5 10.5h4v4h-4zM8 5.5V8M3.5 10.5V8h9v2.5",
  packages: "M8 1.5 14 4.5v7L8 14.5l-6-3v-7zM2 4.5l6 3 6-3M8 7.5v7",
  sql: "M2.5 4c0-3 11-3 11 0s-11 3-11 0v8c0 3 11 3 11 0V4M2.5 8c0 3 11 3 11 0",
  tree: "M2 2h5v3H2zM9 7h5v3H9zM9 12h5v3H9zM4.5 5v8.5H9M4.5 8.5H9",
  code: "M5 4.5 1.5 8 5 11.5M11 4.5 14.5 8 11 11.5M9.2 3 6.8 13",
  theme: `${CIRCLE}M8 4.5a3.5 3.5 0 0 1 0 7zM9.3 6v4`,
  keyboard: "M1.5 4h13v8.5h-13zM4.5 7h.01M8 7h.01M11.5 7h.01M5 10h6",
  leave: "M6.5 2.5h-4v11h4M6.5 8H14M11 5l3 3-3 3",
  search: "M11.5 7a4.5 4.5 0 1 1-9 0 4.5 4.5 0 0 1 9 0M10.3 10.3 14 14",
  filter: "M2 3h12L9.5 8.5V13l-3-1.5v-3z",
  check: "M3 8.5l3.3 3.3L13 4.5",
  downtime: "M13.5 9.7A6 6 0 0 1 6.3 2.5a6 6 0 1 0 7.2 7.2",
  comment: "M2 3h12v8H7.5l-3 2.8V11H2z",
  recheck: "M13.5 8a5.5 5.5 0 1 1-1.8-4.1L13.5 5.5M13.5 2v3.5H10",
  undo: "M5.5 3 2.5 6l3 3M2.5 6h7a3.7 3.7 0 0 1 0 7.4H6",
  flapping: "M1.5 11h3V5h3.5v6h3.5V5h3",
  unplugged: "M2 2l12 12M1.5 8h3M11.5 8h3M8 1.5v2M8 12.5v2",
  bell: "M3 11.5h10L12 9.5V6.5a4 4 0 0 0-8 0v3zM6.8 14h2.4",
  edit: "M2.5 13.5l.7-3.2 7.8-7.8 2.5 2.5-7.8 7.8z",
  close: "M4 4l8 8M12 4l-8 8",
  left: "M10 3.5 5.5 8l4.5 4.5",
  right: "M6 3.5 10.5 8 6 12.5",
  play: "M4.5 2.8 13 8l-8.5 5.2z",
  download: "M8 2v8.5M4.5 7 8 10.5 11.5 7M2.5 13.5h11",
  copy: "M5.5 5.5h8v8h-8zM10.5 3V2.5h-8v8H3",
  chart: "M3 13.5V9M8 13.5v-11M13 13.5V6",
  lock: "M3.5 7h9v7h-9zM5.5 7V4.5a2.5 2.5 0 0 1 5 0V7",
  help: `${CIRCLE}M6.3 6.4a1.7 1.7 0 1 1 1.7 1.9v.5M8 11.2v.01`,
};

/**
 * An icon is decoration: the text beside it, or its button's label, says what it means.
 * @param {string} name
 */
export function icon(name) {
  return h("svg.icon", { viewBox: "0 0 16 16", "aria-hidden": true }, h("path", { d: PATHS[name] }));
}
