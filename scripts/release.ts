// `deno task release [PLATFORM…]`: an executable for each platform, a .deb for Linux, and their checksums, in dist/release/.

import { createHash } from "node:crypto";
import { cpSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { build, bytecode, EXECUTABLE, ROOT } from "./build.ts";
import { ARCHITECTURES, buildDebianPackage } from "./debian_package.ts";
import manifest from "../package.json" with { type: "json" };

const PLATFORMS = ["linux-x64", "linux-arm64", "darwin-x64", "darwin-arm64"];

const THIS_PLATFORM = `${process.platform}-${process.arch}`;

/** `own` is the executable for this machine's platform. For each other one, Bun downloads its runtime. */
export function release(folder: string, platforms: readonly string[], own: string): void {
  const unknown = platforms.find((platform) => !PLATFORMS.includes(platform));
  if (unknown !== undefined) throw new Error(`Cannot build for "${unknown}": choose from ${PLATFORMS.join(", ")}`);
  const sums = platforms.flatMap((platform) => {
    const name = `fairway-${manifest.version}-${platform}`;
    if (platform === THIS_PLATFORM) cpSync(own, join(folder, name));
    else build(join(folder, name), bytecode(platform));
    const architecture = ARCHITECTURES[platform];
    return architecture === undefined ? [name] : [name, buildDebianPackage(folder, join(folder, name), architecture)];
  }).map((name) => `${createHash("sha256").update(readFileSync(join(folder, name))).digest("hex")}  ${name}\n`);
  writeFileSync(join(folder, "SHA256SUMS"), sums.join(""));
}

if (import.meta.main) {
  const folder = join(ROOT, "dist/release");
  const chosen = process.argv.slice(2);
  build();
  release(folder, chosen.length > 0 ? chosen : PLATFORMS, EXECUTABLE);
  console.log(`Built in ${folder}:\n${readFileSync(join(folder, "SHA256SUMS"), "utf8")}`);
}
