// `deno task build`: writes dist/fairway, which runs where no JavaScript runtime is installed.

import { spawnSync } from "node:child_process";
import { mkdirSync, readdirSync, renameSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import process from "node:process";

export const ROOT = dirname(import.meta.dirname!);
export const EXECUTABLE = join(ROOT, "dist/fairway");
export const BUN = join(ROOT, "node_modules/bun/bin/bun.exe");

/** Bun finds a worker inside an executable only if it is an entry point that sits beside the main one. */
function entryPoints(): string[] {
  const workers = readdirSync(join(ROOT, "src")).filter((name) => name.endsWith("_worker.ts"));
  return ["main.ts", ...workers.sort()].map((name) => `./src/${name}`);
}

/** Builds for this machine, or for a Bun `target` such as "bun-linux-arm64". Throws with Bun's own words. */
export function build(outfile: string = EXECUTABLE, target?: string): void {
  // A rename replaces an executable that is running, and nobody ever starts half of one.
  const draft = `${outfile}.${process.pid}.tmp`;
  mkdirSync(dirname(outfile), { recursive: true });
  const result = spawnSync(BUN, [
    "build",
    "--compile",
    "--minify",
    "--bytecode",
    // Leaves out the runtime's APIs that nothing here calls, which are two fifths of it.
    "--trim",
    "--format=esm",
    // Otherwise the Node modules of every lazy import (http, tls, v8) are hoisted, and load at each start.
    "--splitting",
    // src/runtime/jit_bun.ts undoes this after start-up.
    "--compile-jit-policy=16",
    // A server must not change its ways because of a file that happens to lie in its working directory.
    "--no-compile-autoload-dotenv",
    "--no-compile-autoload-bunfig",
    ...(target === undefined ? [] : [`--target=${target}`]),
    `--outfile=${draft}`,
    ...entryPoints(),
  ], { cwd: ROOT, encoding: "utf8" });
  if (result.status !== 0) {
    rmSync(draft, { force: true });
    throw new Error(`Cannot build ${outfile}:\n${result.error?.message ?? result.stderr}`);
  }
  renameSync(draft, outfile);
}

if (import.meta.main) {
  build();
  console.log(`Built ${EXECUTABLE}`);
}
