// Configuration packages: their stages, files and logs.

import { read, readText } from "./client.js";

/** @typedef {{accepted: boolean, added: number, changed: number, removed: number, log?: string}} Verdict */
/** @typedef {{name: string, isActive: boolean, author?: string, queued?: number, verdict?: ?Verdict}} Stage */
/** @typedef {{name: string, stages: Stage[]}} Package Its stages are newest first. */
/** @typedef {{level: string, message: string, details: string[], path?: string, line?: number}} Finding */

const LOG = "startup.log";

/**
 * @param {AbortSignal} signal
 * @returns {Promise<Package[]>}
 */
export async function readPackages(signal) {
  const [packages, deployments] = await Promise.all(
    ["/v1/config/packages", "/cluster/config/deployments"].map((path) => read(path, {}, signal)),
  );
  const real = deployments.results.filter(({ action }) => action !== "dry-run");
  return packages.results.map((own) => ({
    name: own.name,
    stages: own.stages.toReversed().map((name) => {
      const upload = real.findLast((deployment) => deployment.package === own.name && deployment.stage === name);
      return { ...upload, name, isActive: name === own["active-stage"] };
    }),
  }));
}

/**
 * @param {string} name The package's.
 * @param {string} stage
 */
export function stagePath(name, stage) {
  return `/v1/config/stages/${encodeURIComponent(name)}/${encodeURIComponent(stage)}`;
}

/**
 * @param {string} name
 * @param {string} stage
 * @param {AbortSignal} signal
 * @returns {Promise<string[]>}
 */
export async function readPaths(name, stage, signal) {
  const { results } = await read(stagePath(name, stage), {}, signal);
  const files = results.filter((entry) => entry.type === "file").map((entry) => entry.name);
  return files.filter((path) => path !== LOG && path !== "status");
}

/**
 * @param {string} name
 * @param {string} stage
 * @param {string} path
 * @param {AbortSignal} signal
 */
export function readFile(name, stage, path, signal) {
  const url = `/v1/config/files/${[name, stage, ...path.split("/")].map(encodeURIComponent).join("/")}`;
  return readText("GET", url, { headers: { Accept: "application/octet-stream" }, signal });
}

/**
 * The errors of a stage's validation, and then its warnings.
 * @returns {Promise<Finding[]>}
 */
export async function readFindings(name, stage, signal) {
  const log = await readFile(name, stage, LOG, signal).catch((error) => {
    // A stage has no log until it has its verdict.
    if (error.status === 404) return "";
    throw error;
  });
  const findings = log.split(/^(?=(?:error|warning): )/m).flatMap((block) => {
    const [, level, message] = /^(error|warning): (.*)/.exec(block) ?? [];
    const [, path, line] = /^\s*--> (.*):(\d+):\d+$/m.exec(block) ?? [];
    const details = Array.from(block.matchAll(/^\s*= (.*)$/gm), (match) => match[1]);
    return level ? [{ level, message, details, path, line: line && Number(line) }] : [];
  });
  return findings.sort((a, b) => a.level.localeCompare(b.level));
}

/**
 * Which of a stage's files a location means. Locations begin with "/" or with the package's name.
 * @param {string[]} paths
 * @param {string} name The package's.
 * @param {string} [place]
 */
export function fileAt(paths, name, place) {
  return paths.find((path) => [path, `/${path}`, `${name}/${path}`].includes(place));
}
