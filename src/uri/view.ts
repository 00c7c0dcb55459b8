// Decodes and cleans a path for matchers.
// What matchers read. No view is ever sent on.

import { foldCase } from "./bytes.ts";
import { cleanDecodedPath, cleanPath } from "./clean.ts";
import { rememberLast } from "./remember.ts";

const ESCAPE = /%[0-9A-Fa-f]{2}/g;
const ESCAPED_SLASH = /%2f/i;

const decodeEscapes = rememberLast((path) =>
  path.replace(ESCAPE, (escape) => String.fromCharCode(parseInt(escape.slice(1), 16)))
);

/** Decodes each escape once, to a byte. A broken escape stays as it is, and so does "+". */
export function decodePath(path: string): string {
  return path.includes("%") ? decodeEscapes(path) : path;
}

const mergedView = rememberLast((path) => cleanDecodedPath(decodePath(path), true));
const unmergedView = rememberLast((path) => cleanDecodedPath(decodePath(path), false));

/** Decoded once, then cleaned: no dot segments, slashes merged unless told not to, a trailing slash kept. */
export function cleanView(path: string, mergeSlashes: boolean = true): string {
  return mergeSlashes ? mergedView(path) : unmergedView(path);
}

/** `cleanView` in lower case, as the `path` matcher compares it. */
export const foldedView: (path: string) => string = rememberLast((path) => foldCase(cleanView(path)));

/** Whether cleaning would make it another path than matchers saw: "/a%2Fb/../c" reads "/a/c", but cleans to "/c". */
export function cleansToAnother(path: string, mergeSlashes: boolean): boolean {
  if (!ESCAPED_SLASH.test(path)) return false;
  const cleaned = cleanPath(path, mergeSlashes);
  return cleaned !== path && cleanView(path) !== cleanView(cleaned);
}
