// Reads one page of a folder's listing.

import { toText } from "../../uri/bytes.ts";
import { type Disk, type Entry, isFolder, type Miss } from "../disk.ts";
import type { Hiding } from "../hiding.ts";
import { COLLATIONS } from "./collation.ts";
import { DIRECTIONS, type Order, sortEntries, SORTS } from "./order.ts";

/** What the config says. */
export interface ListingOptions extends Order {
  /** The most entries that one reply shows. */
  readonly fileLimit: number;
  readonly revealSymlinks: boolean;
  /** The path of a page of the site's own. */
  readonly template?: string;
}

/** What one request asks for. A `limit` of 0 is none. */
export interface View extends Order {
  /** Empty leaves it to the folder's content. */
  readonly layout: "" | "list" | "grid";
  readonly filter: string;
  readonly offset: number;
  readonly limit: number;
}

export interface Listing {
  readonly options: ListingOptions;
  readonly view: View;
  /** Those to show, in order. */
  readonly entries: readonly Entry[];
  /** Of all that pass the filter, shown or not. */
  readonly folders: number;
  readonly files: number;
  readonly bytes: number;
  readonly lastChangeMs: number;
  /** The folder may hold more than were read. */
  readonly cut: boolean;
}

/** How many entries are read and sorted, unless `file_limit` is greater. */
const MAX_ENTRIES = 250_000;

/** `parameter` gives a decoded value of the query. One that makes no sense counts as absent. */
export function readView(parameter: (name: string) => string, defaults: Order): View {
  const choice = <T extends string>(name: string, choices: readonly T[]): T | undefined =>
    choices.find((choice) => choice === parameter(name));
  const count = (name: string): number => /^\d{1,9}$/.test(parameter(name)) ? Number(parameter(name)) : 0;
  return {
    sort: choice("sort", SORTS) ?? defaults.sort,
    order: choice("order", DIRECTIONS) ?? defaults.order,
    collation: choice("collation", COLLATIONS) ?? defaults.collation,
    layout: choice("layout", ["list", "grid"]) ?? "",
    filter: toText(parameter("filter")),
    offset: count("offset"),
    limit: count("limit"),
  };
}

export function pageSize({ options, view }: Pick<Listing, "options" | "view">): number {
  return Math.min(view.limit || Infinity, options.fileLimit);
}

export async function readListing(
  disk: Disk,
  folder: string,
  hidden: Hiding,
  options: ListingOptions,
  view: View,
): Promise<Listing | Miss> {
  const filter = view.filter.toLowerCase();
  const wanted = (name: string): boolean =>
    (filter === "" || toText(name).toLowerCase().includes(filter)) && !hidden(`${folder}/${name}`);
  const limit = Math.max(MAX_ENTRIES, options.fileLimit);
  const all = await disk.list(folder, wanted, limit);
  if (typeof all === "string") return all;

  const own = disk.stat(folder);
  let lastChangeMs = typeof own === "string" ? 0 : own.mtimeMs;
  let folders = 0;
  let bytes = 0;
  for (const { stats } of all) {
    lastChangeMs = Math.max(lastChangeMs, stats.mtimeMs);
    if (isFolder(stats)) folders++;
    else bytes += stats.size;
  }
  const entries = (await sortEntries(all, view)).slice(view.offset, view.offset + pageSize({ options, view }));
  return {
    options,
    view,
    entries,
    folders,
    files: all.length - folders,
    bytes,
    lastChangeMs,
    cut: all.length === limit,
  };
}
