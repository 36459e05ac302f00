// Builds elements and brings them up to date. A string always becomes a text node, never markup.

/** @typedef {Node | string | number | false | null | undefined | Child[]} Child */
/** @typedef {Record<string, any>} Props */

const SVG = "http://www.w3.org/2000/svg";
const SVG_TAGS = new Set(["svg", "g", "path", "rect", "circle", "line", "text"]);

/** @type {WeakMap<Node, Props>} */
const propsOf = new WeakMap();

/**
 * Makes an element, as in `h("a.quiet", {href}, "Hosts")`. Props are attributes, except for `on…`
 * handlers, `checked`, `indeterminate`, `style`, and the `key` by which `patch` knows an element.
 * @param {string} selector A tag and its classes.
 * @param {...(Props | Child)} children The first may be the props.
 * @returns {any}
 */
export function h(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = SVG_TAGS.has(tag) ? document.createElementNS(SVG, tag) : document.createElement(tag);
  const props = children[0]?.constructor === Object ? { ...children.shift() } : {};
  props.class = [...classes, props.class].filter(Boolean).join(" ") || null;
  assign(element, props);
  for (const node of nodes(children)) element.append(node);
  return element;
}

/**
 * Makes the children of `parent` like `children`. What stays keeps its focus, selection and scroll.
 * @param {Element} parent
 * @param {...Child} children
 */
export function patch(parent, ...children) {
  const focused = document.activeElement;
  reconcile(parent, nodes(children));
  if (focused?.isConnected && focused !== document.activeElement) focused.focus({ preventScroll: true });
}

/**
 * @param {Child[]} children
 * @returns {Node[]}
 */
function nodes(children) {
  const present = children.flat(Infinity).filter((child) => child || child === 0);
  return present.map((child) => (child instanceof Node ? child : document.createTextNode(child)));
}

/**
 * @param {Element} element
 * @param {Props} props
 */
function assign(element, props) {
  const former = propsOf.get(element) ?? {};
  for (const name in { ...former, ...props }) {
    const value = props[name];
    // What a handler returns is dropped, as `false` would cancel the event.
    if (name.startsWith("on")) element[name] = value && ((event) => void value(event));
    else if (name === "checked" || name === "indeterminate") element[name] = value;
    else if (name === "key" || value === former[name]) continue;
    else if (name === "style") element.style.cssText = value ?? "";
    else if (value == null || (value === false && !name.startsWith("aria-"))) element.removeAttribute(name);
    else element.setAttribute(name, value);
  }
  propsOf.set(element, props);
}

/** @param {Node} node */
function identity(node) {
  return `${node.nodeName} ${propsOf.get(node)?.key ?? ""}`;
}

/**
 * @param {Node} parent
 * @param {Node[]} wanted
 */
function reconcile(parent, wanted) {
  const spare = Map.groupBy(parent.childNodes, identity);
  const kept = wanted.map((node) => update(spare.get(identity(node))?.shift(), node));
  for (const node of [...spare.values()].flat()) node.remove();
  let next = parent.firstChild;
  for (const node of kept) {
    if (node === next) next = next.nextSibling;
    else parent.insertBefore(node, next);
  }
}

/**
 * @param {Node | undefined} old
 * @param {Node} node
 * @returns {Node} The one that stays.
 */
function update(old, node) {
  if (!old) return node;
  if (node instanceof Text) {
    if (old.data !== node.data) old.data = node.data;
  } else {
    assign(old, propsOf.get(node));
    reconcile(old, [...node.childNodes]);
  }
  return old;
}
