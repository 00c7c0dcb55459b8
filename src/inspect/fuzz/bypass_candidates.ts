// Makes requests that might reach a guarded destination by another path.

import { escapeQueryValue } from "../../uri/escape.ts";
import { rooted } from "../../uri/target.ts";
import { decodePath } from "../../uri/view.ts";
import type { EntryPoint, FuzzInput } from "../offline/entry_points.ts";
import { PLAIN_ATTRIBUTES, type RequestAttributes } from "./dictionary.ts";
import { RESPELLINGS } from "./inputs.ts";

const MAX_TAILS = 5;

/** A path, and what is left of it after each of its first segments. */
function tailsOf(path: string): string[] {
  const tails = [...path.matchAll(/\//g)].map(({ index }) => path.slice(index));
  return [path, ...tails.slice(-MAX_TAILS)];
}

/**
 * Requests that might end where `input` does, which is at `reached`: they undo what the site's lines do to a
 * path. The likely ones come first.
 */
export function* bypassCandidates(input: FuzzInput, reached: string, entryPoint: EntryPoint): Generator<FuzzInput> {
  const { prefixes, suffixes, replacements, pathQueryKeys, routeSamples, attributeSets } = entryPoint.dictionary;
  const cores = new Set([input.path, reached].flatMap(tailsOf));
  for (const core of [...cores]) {
    for (const suffix of [...suffixes, "index.html", "index.php", ".php"]) {
      if (core.endsWith(suffix)) cores.add(rooted(core.slice(0, core.length - suffix.length)));
    }
    for (const [find, replacement] of replacements) {
      const undone = replacement === ""
        ? [core.replace(/[^/]*$/, (name) => find + name), core + find]
        : [core.replaceAll(replacement, () => find), core.replace(replacement, () => find)];
      for (const path of undone) cores.add(rooted(path));
    }
  }
  const hosts = new Set([entryPoint === input.entryPoint ? input.attributes.host : null]);
  for (const { host } of attributeSets.values()) hosts.add(host);
  for (const host of hosts) {
    const at = (path: string, pathInQuery: string | null = null): FuzzInput => ({
      ...input,
      entryPoint,
      attributes: { ...input.attributes, host },
      path,
      pathInQuery,
    });
    for (const suffix of ["", ...suffixes]) {
      for (const prefix of ["", ...prefixes]) for (const core of cores) yield at(prefix + core + suffix);
    }
    for (const key of pathQueryKeys) {
      for (const { path } of routeSamples) {
        for (const core of cores) yield at(path, `${key}=${escapeQueryValue(decodePath(core).slice(1))}`);
      }
    }
    for (const prefix of ["", ...prefixes]) {
      for (const respell of RESPELLINGS) {
        for (const nth of [0, 1]) yield at(respell(prefix + (prefix === "" ? input.path : reached), nth));
      }
    }
  }
}

/** A request, and the path that it ends at, or would but for a guard. */
export interface ResolvedInput {
  readonly input: FuzzInput;
  readonly reached: string;
}

/** Swaps the texts in turn from the right, as a path's last names are the likeliest to be the client's own. */
function swapped(path: string, swaps: readonly (readonly [from: string, to: string])[]): string[] {
  let done = "";
  for (const [from, to] of swaps.toReversed()) {
    const at = path.lastIndexOf(from);
    if (at < 0) return [];
    done = to + path.slice(at + from.length) + done;
    path = path.slice(0, at);
  }
  return (path + done).startsWith("/") ? [path + done] : [];
}

/** Paths that are to `wanted` as `path` is to `reached`: with its whole tail swapped, or segment by segment. */
function analogousPaths(path: string, reached: string, wanted: string): string[] {
  const [from, to] = [reached.split("/"), wanted.split("/")];
  let same = 0;
  while (same < Math.min(from.length, to.length) - 1 && from[same] === to[same]) same++;
  const differing = from.map((segment, at) => [segment, to[at]!] as const).filter(([a, b]) => a !== b);
  return [
    ...swapped(path, [[from.slice(same).join("/"), to.slice(same).join("/")]]),
    ...from.length === to.length ? swapped(path, differing) : [],
  ];
}

/** Merges the attributes of a refused request with those of an allowed one, so that both routes match. */
function combined(refused: RequestAttributes, open: RequestAttributes): RequestAttributes {
  const either = <K extends keyof RequestAttributes>(key: K): RequestAttributes[K] =>
    open[key] === PLAIN_ATTRIBUTES[key] ? refused[key] : open[key];
  const queries = new Set([refused.query, open.query].filter((query) => query !== null));
  return {
    method: either("method"),
    client: either("client"),
    fields: [...new Set([...refused.fields, ...open.fields])],
    query: queries.size === 0 ? null : [...queries].join("&"),
    host: null,
  };
}

/**
 * Requests that aim at the destination of `refused` through the routes that allowed requests took: if "/files/x" ends at
 * "/x", then "/files/internal/x" may end at "/internal/x". This needs no knowledge of the lines that changed the path,
 * so it works for captures, maps and any nesting.
 */
export function* candidatesByAnalogy(refused: ResolvedInput, allowed: readonly ResolvedInput[]): Generator<FuzzInput> {
  for (const { input, reached } of allowed) {
    const paths = analogousPaths(input.path, reached, refused.reached);
    if (paths.length === 0) continue;
    const attributes = combined(refused.input.attributes, input.attributes);
    yield { ...refused.input, attributes: { ...attributes, host: refused.input.attributes.host } };
    for (const path of paths) yield { ...input, path, attributes: { ...attributes, host: input.attributes.host } };
  }
}
