import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { build, EXECUTABLE, ROOT } from "../../scripts/build.ts";

const STAMP = `${EXECUTABLE}.sources`;

/** The files under these folders of the repository, as sorted paths from its root. */
export function filesUnder(...folders: string[]): string[] {
  return folders.filter((folder) => existsSync(join(ROOT, folder)))
    .flatMap((folder) =>
      readdirSync(join(ROOT, folder), { recursive: true, encoding: "utf8" }).map((name) => join(folder, name))
    )
    .filter((path) => statSync(join(ROOT, path)).isFile())
    .sort();
}

function sourcesDigest(): string {
  const hash = createHash("sha256");
  for (
    const path of [
      ...filesUnder("grammar", "src"),
      "package.json",
      "deno.lock",
      "scripts/build.ts",
      "scripts/hot_code.order",
    ]
  ) {
    hash.update(`${path}\0`).update(readFileSync(join(ROOT, path)));
  }
  return hash.digest("hex");
}

async function buildIfStale(): Promise<string> {
  mkdirSync(dirname(EXECUTABLE), { recursive: true });
  // Test files run side by side. One builds, and the rest wait here.
  using lock = await Deno.open(`${EXECUTABLE}.lock`, { create: true, write: true });
  await lock.lock(true);
  const digest = sourcesDigest();
  const stamp = (): string => `${digest} ${statSync(EXECUTABLE).mtimeMs}`;
  if (!existsSync(EXECUTABLE) || !existsSync(STAMP) || readFileSync(STAMP, "utf8") !== stamp()) {
    build();
    writeFileSync(STAMP, stamp());
  }
  return EXECUTABLE;
}

let built: Promise<string> | undefined;

/** The path of dist/fairway, built first if a source has changed. */
export function executable(): Promise<string> {
  return built ??= buildIfStale();
}
