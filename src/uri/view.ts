// What matchers read. No view is ever sent on.

import { foldCase } from "./bytes.ts";
import { cleanDecodedPath } from "./clean.ts";

const ESCAPE = /%[0-9A-Fa-f]{2}/g;

/** Decodes each escape once, to a byte. A broken escape stays as it is, and so does "+". */
export function decodePath(path: string): string {
  return path.includes("%")
    ? path.replace(ESCAPE, (escape) => String.fromCharCode(parseInt(escape.slice(1), 16)))
    : path;
}

/** Decoded once, then cleaned: no dot segments, slashes merged unless told not to, a trailing slash kept. */
export function cleanView(path: string, mergeSlashes: boolean = true): string {
  return cleanDecodedPath(decodePath(path), mergeSlashes);
}

let lastPath = "";
let lastView = "";

/** `cleanView` in lower case, as the `path` matcher compares it. */
export function foldedView(path: string): string {
  // Every route that a request passes asks about the same path, so one remembered answer saves all but the first.
  if (path !== lastPath) {
    lastView = foldCase(cleanView(path));
    lastPath = path;
  }
  return lastView;
}
