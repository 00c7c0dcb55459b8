// Sorts a listing's entries.

import { toText } from "../../uri/bytes.ts";
import { type Entry, isFolder } from "../disk.ts";
import { TimeSlicer } from "../time_slicer.ts";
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

/** So many entries are sorted, or merged, without a pause. */
const RUN = 512;

/** Sorts by the column, then by name. Other requests are served meanwhile, which the built-in sort would not allow. */
export async function sortEntries(entries: readonly Entry[], order: Order): Promise<Entry[]> {
  const slicer = new TimeSlicer();
  const keyed = (entry: Entry): Keyed => ({
    entry,
    rank: rankOf(entry, order),
    key: sortKey(toText(entry.name), order.collation),
  });

  async function sort(start: number, end: number): Promise<Keyed[]> {
    if (slicer.due()) await slicer.rest();
    if (end - start <= RUN) return entries.slice(start, end).map(keyed).sort(compare);
    const middle = (start + end) >>> 1;
    const merged: Keyed[] = [];
    for (const _ of merge(await sort(start, middle), await sort(middle, end), merged)) {
      if (slicer.due()) await slicer.rest();
    }
    return merged;
  }

  const sorted = (await sort(0, entries.length)).map(({ entry }) => entry);
  return order.order === "asc" ? sorted : sorted.reverse();
}

/** Yields where it can be paused. */
function* merge(left: readonly Keyed[], right: readonly Keyed[], merged: Keyed[]): Generator<void> {
  let [l, r] = [0, 0];
  while (l < left.length || r < right.length) {
    const takesLeft = r === right.length || (l < left.length && compare(left[l]!, right[r]!) < 0);
    if (merged.push(takesLeft ? left[l++]! : right[r++]!) % RUN === 0) yield;
  }
}

function compare(a: Keyed, b: Keyed): number {
  return a.rank - b.rank || (a.key < b.key ? -1 : 1);
}

function rankOf({ stats }: Entry, { sort, order }: Order): number {
  switch (sort) {
    case "name":
      return 0;
    case "namedirfirst":
      // Folders stay first when the names are reversed.
      return isFolder(stats) === (order === "asc") ? 0 : 1;
    case "size":
      return isFolder(stats) ? -1 : stats.size;
    case "time":
      return stats.mtimeMs;
  }
}
