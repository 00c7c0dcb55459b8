// Generates the requests that `fuzz` starts from: a plain one for each route, and random ones.

import fc from "fast-check";
import { type EntryPoint, filesFor, type FuzzInput } from "../offline/entry_points.ts";
import { PLAIN_ATTRIBUTES } from "./dictionary.ts";

function escapeOf(character: string): string {
  return `%${character.charCodeAt(0).toString(16).padStart(2, "0")}`;
}

/** Applies a change to the `nth` match, modulo their number. Percent escapes are skipped. */
function atMatch(
  pattern: RegExp,
  change: (match: string, offset: number) => string,
): (path: string, nth: number) => string {
  return (path, nth) => {
    const matches = [...path.matchAll(pattern)].filter(([match]) => !match.startsWith("%"));
    const match = matches[nth % matches.length];
    if (match === undefined) return path;
    return path.slice(0, match.index) + change(match[0], match.index) + path.slice(match.index + match[0].length);
  };
}

const LETTER = /%..|[a-z]/gi;
const SLASH = /\//g;
const firstOr = (text: string) => (_slash: string, offset: number): string => offset === 0 ? `/${text}` : text;

/** Other spellings of a path, and paths that some reader takes for it. */
export const RESPELLINGS: readonly ((path: string, nth: number) => string)[] = [
  (path) => path.replace(/%..|[a-z]/g, (match) => match.toUpperCase()),
  (path) => path.replace(/[^/]*$/, (name) => name.toUpperCase()),
  (path) => path.endsWith("/") ? path.slice(0, -1) || "/" : `${path}/`,
  (path) => `${path.replace(/\/$/, "")}/x`,
  (path) => `${path};x`,
  atMatch(LETTER, (letter) => letter.toUpperCase()),
  atMatch(LETTER, escapeOf),
  atMatch(LETTER, (letter) => `%25${escapeOf(letter).slice(1)}`),
  atMatch(/\./g, () => "%2E"),
  ...["//", "/./", "/x/../", "/%2e/", "/x/%2e%2E/", "/x%2F..%2F", "/../", "/..%2f"].map((text) =>
    atMatch(SLASH, () => text)
  ),
  ...["%2F", "%2f", ";x/", "%5C"].map((text) => atMatch(SLASH, firstOr(text))),
];

const METHODS = ["POST", "HEAD", "PUT", "DELETE", "OPTIONS"];

function inputsAt(entryPoint: EntryPoint): fc.Arbitrary<FuzzInput> {
  const { paths, prefixes, suffixes, attributeSets } = entryPoint.dictionary;
  const among = <T>(values: Iterable<T>): fc.Arbitrary<T> => {
    const all = [...values];
    return fc.nat(all.length - 1).map((index) => all[index]!);
  };
  const path = fc.tuple(
    fc.array(among(["", ...prefixes]), { maxLength: 2 }),
    among(paths),
    fc.array(among(["", ...suffixes]), { maxLength: 2 }),
    fc.array(fc.tuple(among(RESPELLINGS), fc.nat(20)), { maxLength: 3 }),
  ).map(([before, core, after, respellings]) =>
    respellings.reduce((path, [respell, nth]) => respell(path, nth), before.join("") + core + after.join(""))
  );
  const known = among(attributeSets.values());
  const attributes = fc.oneof(
    { weight: 3, arbitrary: fc.constant(PLAIN_ATTRIBUTES) },
    { weight: 3, arbitrary: known },
    {
      weight: 1,
      arbitrary: fc.tuple(known, among(METHODS)).map(([attributes, method]) => ({ ...attributes, method })),
    },
    { weight: 1, arbitrary: among(["", "a=%2f&b", "x=1;y"]).map((query) => ({ ...PLAIN_ATTRIBUTES, query })) },
  );
  return fc.record({ attributes, path, files: among(filesFor(entryPoint)) }).map((parts) => ({
    ...parts,
    entryPoint,
    pathInQuery: null,
  }));
}

/** The dictionary's entries, combined and respelled at random. */
export function randomInputs(entryPoints: readonly EntryPoint[], seed: number, runs: number): FuzzInput[] {
  const made = new Map<number, fc.Arbitrary<FuzzInput>>();
  const arbitrary = fc.nat(entryPoints.length - 1).chain((index) =>
    made.get(index) ?? made.set(index, inputsAt(entryPoints[index]!)).get(index)!
  );
  return fc.sample(arbitrary, { seed, numRuns: runs, unbiased: true });
}
