// Puts an upstream's base path in front of a path, which may not climb out of it.

import { cleanPath } from "./clean.ts";
import { rooted } from "./target.ts";
import { decodePath } from "./view.ts";

/** Upstreams differ in what ends a segment: some decode "%2F" first, and some take a backslash for a slash. */
const SEPARATORS = [/\//, /\/|%2f/i, /[/\\]/, /[/\\]|%2f|%5c/i];
const TWO_DOTS = /(?:\.|%2e){2}/i;

/** Whether the path's dot segments lead above its root. Servlet containers read "..;x" as "..", so that counts too. */
function climbs(path: string, separator: RegExp): boolean {
  let depth = 0;
  for (const segment of path.split(separator)) {
    const name = decodePath(segment).split(";", 1)[0];
    if (name === "..") depth--;
    else if (name !== "" && name !== ".") depth++;
    if (depth < 0) return true;
  }
  return false;
}

function mayClimb(path: string): boolean {
  return TWO_DOTS.test(path) && SEPARATORS.some((separator) => climbs(path, separator));
}

/**
 * Puts an upstream's base path, which is URI text, in front of a path; an empty path gives the base as it was written.
 * A path that would climb out of the base loses its dot segments. Null means that it would climb even so.
 */
export function joinBasePath(base: string, path: string): string | null {
  if (path === "") return rooted(base);
  const stem = base.endsWith("/") ? base.slice(0, -1) : base;
  if (stem === "") return path;
  if (!mayClimb(path)) return stem + rooted(path);
  const cleaned = cleanPath(path, false);
  return mayClimb(cleaned) ? null : stem + cleaned;
}
