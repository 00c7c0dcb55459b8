import fc from "fast-check";
import type { Plan, Server, Site } from "../../config/plan.ts";
import { authorityAt, type Files, type Probe, PROBE_DEFAULTS } from "../offline/probe.ts";
import { type Manner, PLAIN_MANNER, Words } from "./dictionary.ts";

/** One way into a site. */
export interface Entrance {
  readonly server: Server;
  readonly site: Site;
  /** A host name that leads to it. */
  readonly name: string;
  readonly words: Words;
}

/** A probe, in the parts that fuzzing varies. */
export interface Attempt {
  readonly entrance: Entrance;
  readonly manner: Manner;
  readonly path: string;
  /** A pair after the manner's query, through which a rewrite takes a path. */
  readonly carried: string | null;
  readonly files: Files;
}

/** Each site once for each listener that it is on. */
export function entrancesOf(plan: Plan): Entrance[] {
  const words = plan.sites.map((site) => new Words(plan, site));
  return plan.servers.flatMap((server) => {
    const anyName = server.hosts.some(({ host }) => host === "localhost") ? "any.example" : "localhost";
    return [...Map.groupBy(server.hosts, ({ site }) => site)].map(([index, [first]]) => ({
      server,
      site: plan.sites[index]!,
      name: first!.host.replaceAll("*", "x") || anyName,
      words: words[index]!,
    }));
  });
}

/** The client has no credentials, so an auth server refuses it. */
export function probeOf(plan: Plan, { entrance, manner, path, carried, files }: Attempt): Probe {
  const query = [manner.query, carried].filter((part) => part !== null);
  return {
    ...PROBE_DEFAULTS,
    server: entrance.server,
    host: authorityAt(plan, entrance.server, manner.host ?? entrance.name),
    target: query.length === 0 ? path : `${path}?${query.join("&")}`,
    method: manner.method,
    fields: manner.fields,
    client: manner.client,
    authStatus: 401,
    files,
  };
}

function filesFor({ words }: Entrance): readonly Files[] {
  return words.readsFiles ? ["real", "dotted", "all"] : ["real"];
}

/** The plainest request for each route, and for each path that the site mentions. */
export function* plainAttempts(entrance: Entrance): Generator<Attempt> {
  const { sketches, paths, manners } = entrance.words;
  for (const files of filesFor(entrance)) {
    for (const { path, manner } of sketches) yield { entrance, manner, path, carried: null, files };
    for (const path of paths) yield { entrance, manner: PLAIN_MANNER, path, carried: null, files };
    for (const manner of manners.values()) yield { entrance, manner, path: "/x", carried: null, files };
  }
}

function escapeOf(character: string): string {
  return `%${character.charCodeAt(0).toString(16).padStart(2, "0")}`;
}

/** Applies a change to the `nth` match, counting round. Escapes are stepped over. */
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

function attemptsAt(entrance: Entrance): fc.Arbitrary<Attempt> {
  const { paths, prefixes, suffixes, manners } = entrance.words;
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
  const known = among(manners.values());
  const manner = fc.oneof(
    { weight: 3, arbitrary: fc.constant(PLAIN_MANNER) },
    { weight: 3, arbitrary: known },
    { weight: 1, arbitrary: fc.tuple(known, among(METHODS)).map(([manner, method]) => ({ ...manner, method })) },
    { weight: 1, arbitrary: among(["", "a=%2f&b", "x=1;y"]).map((query) => ({ ...PLAIN_MANNER, query })) },
  );
  return fc.record({ manner, path, files: among(filesFor(entrance)) }).map((parts) => ({
    ...parts,
    entrance,
    carried: null,
  }));
}

/** The config's words, combined and respelled at random. */
export function randomAttempts(entrances: readonly Entrance[], seed: number, runs: number): Attempt[] {
  const made = new Map<number, fc.Arbitrary<Attempt>>();
  const arbitrary = fc.nat(entrances.length - 1).chain((index) =>
    made.get(index) ?? made.set(index, attemptsAt(entrances[index]!)).get(index)!
  );
  return fc.sample(arbitrary, { seed, numRuns: runs, unbiased: true });
}
