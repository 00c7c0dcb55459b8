// Matches paths against the patterns of `hide`.

import { posix } from "node:path";
import { compileNameGlob, escapeGlob, literalOf, type NameTest } from "../uri/name_glob.ts";
import { absolute } from "./paths.ts";

/** Whether a clean, absolute path is hidden. What lies below a hidden folder is hidden too. */
export type Hiding = (path: string) => boolean;

/** A pattern without a slash hides that name anywhere. One with a slash names a place, from the working folder. */
export function compileHiding(patterns: readonly string[]): Hiding {
  const places: string[] = [];
  const names: NameTest[] = [];
  const placeGlobs: NameTest[][] = [];
  for (const pattern of patterns) {
    if (pattern.includes("/")) {
      const place = absolute(posix.resolve(`${escapeGlob(absolute("."))}/`, pattern));
      const literal = literalOf(place);
      if (literal === null) placeGlobs.push(place.split("/").map(compileNameGlob));
      // A folder may really be called "[id]", and who hides it does not think of a glob.
      places.push(literal ?? absolute(pattern));
    } else if (pattern !== "") names.push(compileNameGlob(pattern), (name) => name === pattern);
  }

  return (path) => {
    for (const place of places) {
      if (path.startsWith(place) && (path.length === place.length || path[place.length] === "/")) return true;
    }
    if (names.length === 0 && placeGlobs.length === 0) return false;
    const parts = path.split("/");
    return parts.some((part) => part !== "" && names.some((test) => test(part))) ||
      placeGlobs.some((tests) => tests.length <= parts.length && tests.every((test, at) => test(parts[at]!)));
  };
}
