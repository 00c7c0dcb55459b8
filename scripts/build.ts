// `deno task build [BUN FLAG…]`: writes dist/fairway, which runs where no JavaScript runtime is installed.

import { spawnSync } from "node:child_process";
import { mkdirSync, readdirSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import process from "node:process";
import denoConfig from "../deno.json" with { type: "json" };

export const ROOT = dirname(import.meta.dirname!);
export const EXECUTABLE = join(ROOT, "dist/fairway");
export const BUN = join(ROOT, "node_modules/bun/bin/bun.exe");
/** The functions that a server runs, which the compiler puts side by side. scripts/hot_code.ts writes it. */
export const HOT_CODE = join(ROOT, "scripts/hot_code.order");

/** Bun finds a worker inside an executable only if it is an entry point that sits beside the main one. */
function entryPoints(): string[] {
  const workers = readdirSync(join(ROOT, "src")).filter((name) => name.endsWith("_worker.ts"));
  return ["main.ts", ...workers.sort()].map((name) => `./src/${name}`);
}

/** Bun's compiler checks types, and knows nothing of Deno. `deno check` is what checks the uses of these names. */
const DENO_TYPES = `declare const Deno: any;
declare namespace Deno { type Addr = any; type Conn = any; type HttpServer = any; type WebSocketUpgrade = any; }
`;

/** Writes the settings of the type check that comes before machine code, and gives their path. */
function writeTypeSettings(): string {
  const folder = join(ROOT, "dist/types");
  const compilerOptions = {
    ...denoConfig.compilerOptions,
    target: "esnext",
    module: "preserve",
    allowImportingTsExtensions: true,
    noEmit: true,
    skipLibCheck: true,
    types: ["node"],
  };
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, "deno.d.ts"), DENO_TYPES);
  writeFileSync(join(folder, "tsconfig.json"), JSON.stringify({ compilerOptions, files: ["deno.d.ts"] }));
  return join(folder, "tsconfig.json");
}

/** Machine code needs no warm-up, and no memory for a compiler at run time. Bun makes it only for this machine. */
export function machineCode(layout: string = `--aot-order=${HOT_CODE}`): string[] {
  return ["--aot", layout, "--no-compile-function-source", `--tsconfig-override=${writeTypeSettings()}`];
}

/** For any platform, such as "linux-arm64". */
export function bytecode(platform: string): string[] {
  return [
    `--target=bun-${platform}`,
    "--minify",
    "--bytecode",
    // Otherwise the Node modules of every lazy import (http, tls, v8) are hoisted, and load at each start.
    "--splitting",
    // src/runtime/jit_bun.ts undoes this after start-up.
    "--compile-jit-policy=16",
  ];
}

/** `flags` are those of `machineCode` or `bytecode`. Throws with Bun's own words. */
export function build(outfile: string = EXECUTABLE, flags: readonly string[] = machineCode()): void {
  // A rename replaces an executable that is running, and nobody ever starts half of one.
  const draft = `${outfile}.${process.pid}.tmp`;
  mkdirSync(dirname(outfile), { recursive: true });
  const result = spawnSync(BUN, [
    "build",
    "--compile",
    ...flags,
    // Leaves out the parts of the runtime that nothing here calls.
    "--trim",
    "--format=esm",
    // A server must not change its ways because of a file that happens to lie in its working directory.
    "--no-compile-autoload-dotenv",
    "--no-compile-autoload-bunfig",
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
  build(EXECUTABLE, [...machineCode(), ...process.argv.slice(2)]);
  console.log(`Built ${EXECUTABLE}`);
}
