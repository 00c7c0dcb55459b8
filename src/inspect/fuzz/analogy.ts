// If "/files/x" ends at "/x", then "/files/internal/x" may end at "/internal/x". This needs no knowledge of the lines
// that changed the path, so it works for captures, maps and any nesting.

import type { Attempt } from "./inputs.ts";
import { type Manner, PLAIN_MANNER } from "./dictionary.ts";

/** A request, and the path that it ends at, or would but for a guard. */
export interface Journey {
  readonly attempt: Attempt;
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
export function analogousPaths(path: string, reached: string, wanted: string): string[] {
  const [from, to] = [reached.split("/"), wanted.split("/")];
  let same = 0;
  while (same < Math.min(from.length, to.length) - 1 && from[same] === to[same]) same++;
  const differing = from.map((segment, at) => [segment, to[at]!] as const).filter(([a, b]) => a !== b);
  return [
    ...swapped(path, [[from.slice(same).join("/"), to.slice(same).join("/")]]),
    ...from.length === to.length ? swapped(path, differing) : [],
  ];
}

/** What the guard asks of a request, together with what the open way does. */
function combined(shut: Manner, open: Manner): Manner {
  const either = <K extends keyof Manner>(key: K): Manner[K] => open[key] === PLAIN_MANNER[key] ? shut[key] : open[key];
  const queries = new Set([shut.query, open.query].filter((query) => query !== null));
  return {
    method: either("method"),
    client: either("client"),
    fields: [...new Set([...shut.fields, ...open.fields])],
    query: queries.size === 0 ? null : [...queries].join("&"),
    host: null,
  };
}

/** Requests that take each of the open ways towards the place that `shut` was refused. */
export function* analogies(shut: Journey, ways: readonly Journey[]): Generator<Attempt> {
  for (const { attempt, reached } of ways) {
    const paths = analogousPaths(attempt.path, reached, shut.reached);
    if (paths.length === 0) continue;
    const manner = combined(shut.attempt.manner, attempt.manner);
    yield { ...shut.attempt, manner: { ...manner, host: shut.attempt.manner.host } };
    for (const path of paths) yield { ...attempt, path, manner: { ...manner, host: attempt.manner.host } };
  }
}
