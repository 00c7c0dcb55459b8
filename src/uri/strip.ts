// Takes a prefix or a suffix off a path.

import { type Character, charactersOf, charactersOfView, occursAt, sameFolded, spell } from "./characters.ts";
import { cleanDecodedPath, cleanPath } from "./clean.ts";
import { rooted } from "./target.ts";
import { cleanView } from "./view.ts";

/** A prefix or a suffix to take off a path. It is compared decoded and without case, except where it has an escape. */
export interface Affix {
  readonly characters: readonly Character[];
  readonly mergeSlashes: boolean;
  /** In lower case, if it is ASCII without an escape. */
  readonly plain: string | null;
}

const ESCAPED_SLASH = /%2f/i;
const NOT_PLAIN = /[%\x80-\xff]/;

/** Takes a byte string. */
export function compileAffix(pattern: string): Affix {
  return {
    characters: charactersOf(pattern),
    mergeSlashes: !pattern.includes("//"),
    plain: NOT_PLAIN.test(pattern) ? null : pattern.toLowerCase(),
  };
}

/** What follows the prefix, or null if the path does not start with it. */
function after(path: string, prefix: Affix): string | null {
  // A prefix that is spelled as in the config, as nearly all are, saves splitting the path into characters.
  if (prefix.plain !== null) {
    if (path.startsWith(prefix.plain)) return path.slice(prefix.plain.length);
    if (!NOT_PLAIN.test(path) && !path.toLowerCase().startsWith(prefix.plain)) return null;
  }
  const characters = charactersOf(path);
  if (!occursAt(characters, 0, prefix.characters, sameFolded)) return null;
  return spell(characters.slice(prefix.characters.length));
}

/** Cleans the path, and takes the prefix off if it is there. */
export function stripPrefix(path: string, prefix: Affix): string {
  const cleaned = cleanPath(path, prefix.mergeSlashes);
  const rest = after(cleaned, prefix);
  if (rest === null) return cleaned;
  // A cut inside a segment can leave a dot segment: "/app../x" without "/app".
  return rest.startsWith("/") ? rest : cleanPath(`/${rest}`, prefix.mergeSlashes);
}

/**
 * Takes off a prefix that a matcher found in the path's view. The rest is empty or starts with a slash. Null means that
 * it cannot be done: escaped slashes make the path read one way to the matcher and another way as it is spelled.
 */
export function takeMatchedPrefix(path: string, prefix: Affix): string | null {
  const { mergeSlashes } = prefix;
  const rest = after(cleanPath(path, mergeSlashes), prefix);
  // Without an escaped slash, the path and its view have the same segments.
  if (rest === null || (rest.startsWith("/") && !ESCAPED_SLASH.test(path))) return rest;
  const matchedRest = spell(charactersOfView(cleanView(path, mergeSlashes)).slice(prefix.characters.length));
  if (cleanView(rooted(rest), mergeSlashes) !== cleanDecodedPath(rooted(matchedRest), mergeSlashes)) return null;
  return rest === "" ? rest : cleanPath(rooted(rest), mergeSlashes);
}

/** Cleans the path, and takes the suffix off if it is there. */
export function stripSuffix(path: string, suffix: Affix): string {
  const cleaned = cleanPath(path, suffix.mergeSlashes);
  // As above: a plain path needs no splitting.
  if (suffix.plain !== null && !NOT_PLAIN.test(cleaned)) {
    if (!cleaned.toLowerCase().endsWith(suffix.plain)) return cleaned;
    return rooted(cleaned.slice(0, cleaned.length - suffix.plain.length));
  }
  const characters = charactersOf(cleaned);
  const at = characters.length - suffix.characters.length;
  return occursAt(characters, at, suffix.characters, sameFolded) ? rooted(spell(characters.slice(0, at))) : cleaned;
}
