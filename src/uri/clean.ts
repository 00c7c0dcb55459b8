// Removes dot segments and repeated slashes from a path.

const DOT = /^(?:\.|%2e)$/i;
const DOT_DOT = /^(?:\.|%2e){2}$/i;
const MAYBE_UNCLEAN = /\/(?:[./]|%2[eE])/;

/**
 * Removes dot segments, in which "%2e" counts as a dot, and merges slashes if asked. What stays keeps its spelling.
 * As in Caddy, the result ends in a slash only if the path did: "/a/b/.." is "/a".
 */
export function cleanPath(path: string, mergeSlashes: boolean = true): string {
  if (!MAYBE_UNCLEAN.test(path)) return path;
  return resolve(path, mergeSlashes, (segment) => DOT.test(segment) ? "." : DOT_DOT.test(segment) ? ".." : segment);
}

/** The same for a path that is decoded already, where "%2e" is three ordinary characters. */
export function cleanDecodedPath(path: string, mergeSlashes: boolean = true): string {
  return MAYBE_UNCLEAN.test(path) ? resolve(path, mergeSlashes, (segment) => segment) : path;
}

function resolve(path: string, mergeSlashes: boolean, read: (segment: string) => string): string {
  const endsInSlash = path.endsWith("/");
  const kept: string[] = [];
  for (const segment of path.slice(path.startsWith("/") ? 1 : 0, endsInSlash ? -1 : undefined).split("/")) {
    const meaning = read(segment);
    if (meaning === "..") kept.pop();
    else if (meaning !== "." && !(meaning === "" && mergeSlashes)) kept.push(segment);
  }
  return `/${kept.join("/")}${endsInSlash && kept.length > 0 ? "/" : ""}`;
}
