// Prints the path of the Bun that npm installed with this package.
// Bun's install script moves the program from the platform's package into its own, and npm may have skipped that.

import { spawnSync } from "node:child_process";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import process from "node:process";

function candidates() {
  const manifest = createRequire(import.meta.url).resolve("bun/package.json");
  const require = createRequire(manifest);
  const folders = require.resolve.paths("@oven/bun");
  const platforms = Object.keys(require(manifest).optionalDependencies);
  return [
    join(dirname(manifest), "bin/bun.exe"),
    ...platforms.flatMap((name) => folders.map((folder) => join(folder, name, "bin/bun"))),
  ];
}

// Some are missing, one may be a stand-in, and one may be built for another C library.
const found = candidates().find((path) => spawnSync(path, ["--version"]).status === 0);
if (found === undefined) {
  console.error(
    `error: npm installed no Bun for ${process.platform} on ${process.arch}. Install again without --omit=optional.`,
  );
  process.exit(1);
}
console.log(found);
