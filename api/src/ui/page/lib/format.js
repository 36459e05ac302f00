// Numbers, times and durations as people read and type them.

const SPANS = [
  ["w", 604800],
  ["d", 86400],
  ["h", 3600],
  ["m", 60],
  ["s", 1],
];
const SYMBOLS = {
  percent: "%",
  grams: "g",
  liters: "l",
  volts: "V",
  amperes: "A",
  watts: "W",
  ohms: "Ω",
  lumens: "lm",
  "watt-hours": "Wh",
  "decibel-milliwatts": "dBm",
  "degrees-celsius": "°C",
  "degrees-fahrenheit": "°F",
  "degrees-kelvin": "K",
};
const whole = new Intl.NumberFormat();
const rounded = new Intl.NumberFormat(undefined, { maximumSignificantDigits: 3, notation: "compact" });

/** How far the member's clock is ahead of the browser's, in seconds. */
let skew = 0;

/** @param {number} time The member's time, in Unix seconds. */
export function setClock(time) {
  skew = time - Date.now() / 1000;
}

/** The member's time, in Unix seconds. */
export function now() {
  return Date.now() / 1000 + skew;
}

/** @param {number} value */
export function number(value) {
  return whole.format(value);
}

/**
 * As in "1 host" and "2,000 hosts".
 * @param {number} value
 * @param {string} noun
 */
export function count(value, noun) {
  return `${number(value)} ${noun}${value === 1 ? "" : "s"}`;
}

/**
 * The two largest units, as in "3h 20m".
 * @param {number} seconds
 */
export function duration(seconds) {
  let rest = Math.max(0, Math.floor(seconds));
  const parts = SPANS.slice(1).map(([unit, length]) => {
    const amount = Math.floor(rest / length);
    rest %= length;
    return amount ? amount + unit : "";
  });
  const first = parts.findIndex(Boolean);
  return first < 0
    ? "0s"
    : parts
        .slice(first, first + 2)
        .join(" ")
        .trim();
}

/**
 * Reads "90m" or "1h 30m".
 * @param {string} text
 * @returns {number} Seconds, or 0 if it is no duration.
 */
export function parseDuration(text) {
  let seconds = 0;
  const rest = text.toLowerCase().replace(/(\d+(?:\.\d+)?)\s*([wdhms])/g, (_, amount, unit) => {
    seconds += amount * SPANS.find(([known]) => known === unit)[1];
    return "";
  });
  return rest.trim() ? 0 : seconds;
}

/**
 * As in "5m ago" and "in 20s".
 * @param {number} time
 */
export function relative(time) {
  const ahead = time - now();
  if (Math.abs(ahead) < 1) return ahead > 0 ? "now" : "just now";
  return ahead > 0 ? `in ${duration(ahead)}` : `${duration(-ahead)} ago`;
}

/** @param {number} time */
export function dateTime(time) {
  return new Date(time * 1000).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
}

/** @param {number} time */
export function day(time) {
  return new Date(time * 1000).toLocaleDateString(undefined, { dateStyle: "full" });
}

/** @param {number} time */
export function clock(time) {
  return new Date(time * 1000).toLocaleTimeString(undefined, { hourCycle: "h23" });
}

/**
 * @param {number} value
 * @param {string} unit A base unit of performance data.
 */
export function measure(value, unit) {
  if (unit === "bytes") return scaled(value, 1024, ["B", "KiB", "MiB", "GiB", "TiB", "PiB"]);
  if (unit === "bits") return scaled(value, 1000, ["b", "kb", "Mb", "Gb", "Tb", "Pb"]);
  if (unit === "seconds" && value >= 120) return duration(value);
  if (unit === "seconds") return value ? scaled(value * 1e6, 1000, ["µs", "ms", "s"]) : "0 s";
  return `${rounded.format(value)} ${Object.hasOwn(SYMBOLS, unit) ? SYMBOLS[unit] : unit}`.trim();
}

/**
 * @param {number} value
 * @param {number} step
 * @param {string[]} symbols
 */
function scaled(value, step, symbols) {
  let power = 0;
  for (; Math.abs(value) >= 1000 && power < symbols.length - 1; power++) value /= step;
  return `${rounded.format(value)} ${symbols[power]}`;
}

/**
 * Text as a literal of the configuration language, for a filter.
 * @param {string} text
 */
export function literal(text) {
  return `"${text.replace(/["\\]/g, "\\$&").replaceAll("\n", "\\n")}"`;
}
