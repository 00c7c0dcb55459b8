// Finds the files that the pattern of an `import` matches.

import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { toBytes } from "../../uri/bytes.ts";
import { compileNameGlob } from "../../uri/name_glob.ts";

export function isGlob(pattern: string): boolean {
  return /[*?]/.test(pattern);
}

/** Caddy's bound, which keeps an import from walking a whole disk. */
export function isTooWild(pattern: string): boolean {
  return pattern.split("*").length > 2 || pattern.split("?").length > 2 || /\[[^[]*\]/.test(pattern);
}

/** The paths that match, in byte order, and spelled as the pattern is: relative to `folder`, or absolute. */
export function glob(folder: string, pattern: string): string[] {
  const root = pattern.startsWith("/") ? "" : folder;
  const segments = join(pattern).split("/");
  let paths = [pattern.startsWith("/") ? "/" : "."];
  segments.forEach((segment, index) => {
    // Editors leave hidden files beside the ones that they edit.
    const hides = index === segments.length - 1 && segment.startsWith("*");
    paths = paths.flatMap((path) => {
      if (!isGlob(segment)) return [join(path, segment)];
      const names = namesIn(join(root, path)).filter((name) => matches(segment, name) && !(hides && name[0] === "."));
      return names.sort().map((name) => join(path, name));
    });
  });
  return isGlob(segments.at(-1)!) ? paths : paths.filter((path) => existsSync(join(root, path)));
}

/** A folder that is absent has no matches. One that cannot be read is an error, lest its sites vanish unnoticed. */
function namesIn(folder: string): string[] {
  try {
    return readdirSync(folder);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === "ENOENT" || code === "ENOTDIR") return [];
    throw error;
  }
}

/** In an import only "*" and "?" are special. */
function matches(pattern: string, name: string): boolean {
  return compileNameGlob(toBytes(pattern.replace(/[[\\]/g, "\\$&")))(toBytes(name));
}
