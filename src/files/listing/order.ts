import { toText } from "../../uri/bytes.ts";
import { type Entry, isFolder } from "../disk.ts";
import { Pace } from "../pace.ts";
import { type Collation, sortKey } from "./collation.ts";

export const SORTS = ["name", "namedirfirst", "size", "time"] as const;
export const DIRECTIONS = ["asc", "desc"] as const;

export interface Order {
  readonly sort: typeof SORTS[number];
  readonly order: typeof DIRECTIONS[number];
  readonly collation: Collation;
}

interface Keyed {
  readonly entry: Entry;
  readonly rank: number;
  readonly key: string;
}

/** Sorts by the column, then by name. Other requests are served meanwhile. */
export async function sortEntries(entries: readonly Entry[], order: Order): Promise<Entry[]> {
  const pace = new Pace();
  let from: Keyed[] = [];
  for (const entry of entries) {
    if (pace.due()) await pace.rest();
    from.push({ entry, rank: rankOf(entry, order), key: sortKey(toText(entry.name), order.collation) });
  }

  // A merge sort of our own, since the built-in one cannot be paused.
  let to = from.slice();
  for (let width = 1; width < from.length; width *= 2) {
    for (let start = 0; start < from.length; start += 2 * width) {
      const middle = Math.min(start + width, from.length);
      const end = Math.min(middle + width, from.length);
      for (let at = start, left = start, right = middle; at < end; at++) {
        if (pace.due()) await pace.rest();
        const takesLeft = right === end || (left < middle && precedes(from[left]!, from[right]!));
        to[at] = from[takesLeft ? left++ : right++]!;
      }
    }
    [from, to] = [to, from];
  }
  const sorted = from.map(({ entry }) => entry);
  return order.order === "asc" ? sorted : sorted.reverse();
}

function precedes(a: Keyed, b: Keyed): boolean {
  return a.rank === b.rank ? a.key < b.key : a.rank < b.rank;
}

function rankOf({ facts }: Entry, { sort, order }: Order): number {
  switch (sort) {
    case "name":
      return 0;
    case "namedirfirst":
      // Folders stay first when the names are reversed.
      return isFolder(facts) === (order === "asc") ? 0 : 1;
    case "size":
      return isFolder(facts) ? -1 : facts.size;
    case "time":
      return facts.mtimeMs;
  }
}
