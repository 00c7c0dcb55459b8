// Works out how to start Fairway again.

import { existsSync, realpathSync, statSync } from "node:fs";
import { join, resolve } from "node:path";
import process from "node:process";
import { fileURLToPath } from "node:url";

/** The arguments that make this runtime start Fairway again. */
export function ownArguments(): string[] {
  // In the executable, the sources live in a file system of Bun's own.
  if (/\$bunfs|~BUN/.test(decodeURIComponent(import.meta.url))) return [];
  const main = fileURLToPath(new URL("../main.ts", import.meta.url));
  return "deno" in process.versions
    ? ["run", "-A", "--no-lock", "--node-modules-dir=manual", main]
    : [...process.execArgv, main];
}

/** The very executable that runs, even if its file has been replaced since. A worker must be of its primary's version. */
export function runningExecutable(): string {
  const running = `/proc/${process.pid}/exe`;
  const [own, atPath] = [running, process.execPath].map((path) => statSync(path, { throwIfNoEntry: false })?.ino);
  return own === undefined || own === atPath ? process.execPath : running;
}

/** The path that the executable was started by, which may be a link that later leads to another. */
export function startedPath(): string {
  const { argv0, env, execPath } = process;
  const candidates = argv0.includes("/") ? [argv0] : (env.PATH ?? "").split(":").map((folder) => join(folder, argv0));
  return resolve(candidates.find((path) => existsSync(path) && realpathSync(path) === execPath) ?? execPath);
}
