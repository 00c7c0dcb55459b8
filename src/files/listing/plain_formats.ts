// Writes a listing as JSON or as plain text.

import { toText } from "../../uri/bytes.ts";
import { isFolder } from "../disk.ts";
import type { Listing } from "./listing.ts";
import { isoTime, linkOf, nameOf, printable, readableSize, readableTime } from "./display_text.ts";

// Scripts written for Caddy read `mode` as Go's FileMode.
const GO_FOLDER = 2 ** 31;
const GO_SYMLINK = 2 ** 27;

export function* listingJson({ entries, options }: Listing): Generator<string> {
  yield "[";
  for (const [index, entry] of entries.entries()) {
    const { stats, link } = entry;
    if (index > 0) yield ",";
    yield JSON.stringify({
      name: nameOf(entry),
      size: stats.size,
      url: linkOf(entry),
      mod_time: isoTime(entry),
      mode: (stats.mode & 0o777) + (link !== null ? GO_SYMLINK : isFolder(stats) ? GO_FOLDER : 0),
      is_dir: isFolder(stats),
      is_symlink: link !== null,
      symlink_path: link !== null && options.revealSymlinks ? toText(link) : undefined,
    });
  }
  yield "]\n";
}

const WIDEST_NAME = 60;

export function* listingText({ entries }: Listing): Generator<string> {
  const width = Math.min(WIDEST_NAME, entries.reduce((most, { name }) => Math.max(most, name.length + 1), 4));
  const line = (name: string, size: string, time: string): string =>
    `${name.padEnd(width)}  ${size.padStart(8)}  ${time}\n`;
  yield line("Name", "Size", "Modified");
  for (const entry of entries) {
    const size = isFolder(entry.stats) ? "-" : readableSize(entry.stats.size);
    yield line(printable(nameOf(entry)), size, readableTime(isoTime(entry)));
  }
}
