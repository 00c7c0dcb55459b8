// Targets as clients really spell them. All text is byte strings.

import fc from "fast-check";

const E_ACUTE = "\xc3\xa9";
const WORDS = ["api", "v1", "a", "Docs", "x.y", `caf${E_ACUTE}`];
const ODD_PIECES = [
  ...["%2F", "%2f", "%25", "%2525", "%252e", "%2e", "%2E", "%20", "%3F", "%23", "%41", "%7e", "%5C", "%00", "%0D%0A"],
  ...[
    "%C3%A9",
    "%c3%a9",
    "%E9",
    E_ACUTE,
    "\xe9",
    ".",
    "..",
    ";",
    ";v=1",
    "+",
    "|",
    "\\",
    "(",
    "'",
    "*",
    "{path}",
    "$1",
  ],
];
const DOT_SEGMENTS = [".", "..", "%2e", "%2E%2e", ".%2e", "..%2F..", "%2e%2e%2f", "..;", "..%5C", ""];

function joined(pieces: readonly string[], minLength: number, maxLength: number): fc.Arbitrary<string> {
  return fc.array(fc.constantFrom(...pieces), { minLength, maxLength }).map((chosen) => chosen.join(""));
}

export const word = fc.constantFrom(...WORDS);
const segment = fc.oneof(word, joined([...WORDS, ...ODD_PIECES], 1, 3), fc.constantFrom(...DOT_SEGMENTS));
export const anyPath = fc.array(segment, { minLength: 1, maxLength: 6 }).map((segments) => `/${segments.join("/")}`);

/** A segment that no reading takes for a dot segment, and that holds no "old". */
const namedSegment = joined(ODD_PIECES, 0, 3).map((odd) => `n${odd.replace(/%2f|%5c|\\/gi, "$&n")}n`);
export const namedSegments = fc.array(namedSegment, { minLength: 1, maxLength: 3 });

const pair = fc.oneof(
  fc.tuple(fc.constantFrom("k", "%6B", "z", "a+b", "api"), joined([...WORDS, ...ODD_PIECES, "%", "?", "/", "="], 0, 3))
    .map(([key, value]) => `${key}=${value}`),
  fc.constantFrom("", "k", "flag", "/api/"),
);
export const anyQuery = fc.oneof(
  { weight: 1, arbitrary: fc.constantFrom(null, "") },
  { weight: 2, arbitrary: fc.array(pair, { minLength: 1, maxLength: 4 }).map((pairs) => pairs.join("&")) },
);

/** What a client might put into a field. */
export const anyValue = joined([...WORDS, ...ODD_PIECES, "?", "#", "&", "=", "%", "a b", "/", "{env.PORT}"], 0, 4);

/** A prefix as a config names it. */
export const prefix = fc.array(word, { minLength: 1, maxLength: 2 }).map((words) => `/${words.join("/")}`);

function escaped(bytes: string): string {
  return [...bytes].map((byte) => `%${byte.charCodeAt(0).toString(16)}`).join("");
}

/** The same text with some characters escaped and, if `anyCase`, some in upper case. Slashes stay. */
export function respelled(text: string, anyCase: boolean): fc.Arbitrary<string> {
  const spellings = text.match(/\xc3\xa9|[^]/g)!.map((character) => {
    if (character === "/") return fc.constant("/");
    const upper = !anyCase ? character : character === E_ACUTE ? "\xc3\x89" : character.toUpperCase();
    return fc.constantFrom(character, character, escaped(character), upper, escaped(upper).toUpperCase());
  });
  return fc.tuple(...spellings).map((chosen) => chosen.join(""));
}

/** The same path with detours that cleaning takes out again. */
export function withDetours(path: string): fc.Arbitrary<string> {
  const slash = fc.constantFrom("/", "/", "/", "//", "/./", "/%2e/", "/up/../", "/up/%2E%2e/");
  return fc.tuple(...path.split("/").slice(1).map((name) => slash.map((before) => before + name)))
    .map((segments) => segments.join(""));
}

/** A path that starts with the prefix, or tries hard to look as if it did. */
export function pathNear(prefix: string): fc.Arbitrary<string> {
  const before = fc.constantFrom("", "", "", "/", "/x/..", "/x%2F..", "/x%2Fy/..");
  const after = fc.oneof(anyPath, anyPath.map((path) => `%2F${path.slice(1)}`), anyPath.map((path) => path.slice(1)));
  const back = fc.constantFrom("", "", `/..%2F${prefix.split("/").at(-1)}`, "/x%2Fy/..");
  return fc.tuple(before, respelled(prefix, true), back, after).map((parts) => parts.join(""));
}
