// Builds and confines the paths of files below a root.
// File names are byte strings, as everything on an exchange is. They become text only at the system call.

import { posix } from "node:path";
import process from "node:process";
import { toBytes } from "../uri/bytes.ts";

const UNCLEAN = /\/(?:\.\.?)?(?:\/|$)/;

/**
 * A decoded path as a place below a root: "" for the root itself, else names that each follow one slash. No ".." is
 * left, so `root + confine(path)` cannot leave the root. Every name that comes from a request passes through here.
 */
export function confine(path: string): string {
  // Saves the split for the usual path.
  if (path.startsWith("/") && !UNCLEAN.test(path)) return path;
  const names: string[] = [];
  for (const name of path.split("/")) {
    if (name === "..") names.pop();
    else if (name !== "" && name !== ".") names.push(name);
  }
  return names.length === 0 ? "" : `/${names.join("/")}`;
}

/** A path from the working folder, without a last slash: the file system's own root is "". */
export function absolute(path: string): string {
  return confine(path.startsWith("/") ? path : posix.join(toBytes(process.cwd()), path));
}

/** The last name of a path, whether or not a slash follows it; "" for "/". */
export function baseName(path: string): string {
  const end = path.endsWith("/") ? path.length - 1 : path.length;
  return path.slice(path.lastIndexOf("/", end - 1) + 1, end);
}

/**
 * Where a script's name ends in a path such as /wiki.PHP/Main: after the first name that ends in one of the
 * lower-case `suffixes`, or -1.
 */
export function splitPoint(path: string, suffixes: readonly string[]): number {
  if (suffixes.length === 0) return -1;
  const folded = `${path.replace(/[A-Z]+/g, (letters) => letters.toLowerCase())}/`;
  for (const suffix of suffixes) {
    const at = folded.indexOf(`${suffix}/`);
    if (at >= 0) return at + suffix.length;
  }
  return -1;
}
