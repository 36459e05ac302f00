// The difference between two texts, by lines, after Myers' "An O(ND) Difference Algorithm".

/** @typedef {{sign: " " | "+" | "-", text: string, before?: number, after?: number}} Line */

/** Texts that differ in more lines than this show as replaced, from the first change to the last. */
const MAX_EDITS = 2000;
const CONTEXT_LINES = 3;

/**
 * The changed stretches, each with some lines around it.
 * @param {string} before
 * @param {string} after
 * @returns {Line[][]}
 */
export function hunks(before, after) {
  const lines = compare(split(before), split(after));
  const found = [];
  let end = -1;
  lines.forEach((line, index) => {
    if (line.sign === " ") return;
    if (index - CONTEXT_LINES > end || !found.length) found.push([Math.max(0, index - CONTEXT_LINES)]);
    end = found.at(-1)[1] = index + CONTEXT_LINES + 1;
  });
  return found.map(([from, to]) => lines.slice(from, to));
}

/** @param {string} text */
export function split(text) {
  return text ? text.replace(/\n$/, "").split("\n") : [];
}

/**
 * @param {string[]} a
 * @param {string[]} b
 * @returns {Line[]}
 */
function compare(a, b) {
  let [head, tail] = [0, 0];
  const shorter = Math.min(a.length, b.length);
  while (head < shorter && a[head] === b[head]) head++;
  while (head + tail < shorter && a.at(-1 - tail) === b.at(-1 - tail)) tail++;
  const [oldPart, newPart] = [a.slice(head, a.length - tail), b.slice(head, b.length - tail)];
  const middle = shortestScript(oldPart, newPart) ?? "-".repeat(oldPart.length) + "+".repeat(newPart.length);
  let [x, y] = [0, 0];
  return Array.from(" ".repeat(head) + middle + " ".repeat(tail), (sign) => ({
    sign,
    text: sign === "+" ? b[y] : a[x],
    before: sign === "+" ? undefined : ++x,
    after: sign === "-" ? undefined : ++y,
  }));
}

/**
 * One sign for each line, or null past the bound.
 * @param {string[]} a
 * @param {string[]} b
 */
function shortestScript(a, b) {
  // By diagonal: how far into `a` the best script with so many edits gets.
  let paths = new Map([[1, { x: 0, script: "" }]]);
  for (let edits = 0; edits <= MAX_EDITS; edits++) {
    const longer = new Map();
    for (let diagonal = -edits; diagonal <= edits; diagonal += 2) {
      const [left, above] = [paths.get(diagonal - 1), paths.get(diagonal + 1)];
      const adds = !left || (above && left.x < above.x);
      let { x, script } = adds ? above : left;
      if (!adds) x++;
      if (edits) script += adds ? "+" : "-";
      const start = x;
      while (x < a.length && x - diagonal < b.length && a[x] === b[x - diagonal]) x++;
      script += " ".repeat(x - start);
      if (x === a.length && x - diagonal === b.length) return script;
      longer.set(diagonal, { x, script });
    }
    paths = longer;
  }
  return null;
}
