// What a template for `browse` knows of a folder, under Caddy's names.

import { type Entry, isFolder } from "../files/disk.ts";
import type { Listing } from "../files/listing/listing.ts";
import { foldCase } from "../uri/bytes.ts";
import { escapePathValue } from "../uri/escape.ts";
import { sizeInWords } from "./functions/content.ts";
import { GoTime } from "./functions/dates.ts";
import { modeOf } from "./page.ts";
import { callable, type Member, Struct } from "./values.ts";

function itemOf(entry: Entry, revealsSymlinks: boolean): Struct {
  const { name, stats, link } = entry;
  const slash = isFolder(stats) ? "/" : "";
  const time = new GoTime(Math.floor(stats.mtimeMs), "UTC");
  return new Struct("fileserver.fileInfo", {
    Name: name + slash,
    Size: BigInt(stats.size),
    URL: `./${escapePathValue(name)}${slash}`,
    ModTime: time,
    Mode: () => modeOf(stats),
    IsDir: isFolder(stats),
    IsSymlink: link !== null,
    SymlinkPath: revealsSymlinks ? link ?? "" : "",
    HumanSize: callable("", () => sizeInWords(stats.size, 1024)),
    HumanModTime: callable("s", (layout: string) => time.format(layout)),
    HasExt: callable(
      "s*",
      (...endings: string[]) => endings.some((ending) => foldCase(name).endsWith(foldCase(ending))),
    ),
  });
}

/** `path` is the folder's, decoded. */
export function listingMembers(
  { entries, view, options, folders, files, bytes }: Listing,
  path: string,
): Record<string, Member> {
  const names = path.split("/").filter(Boolean);
  const totalSize = callable("", () => sizeInWords(bytes, 1024));
  return {
    Name: names.at(-1) ?? "/",
    Path: `/${names.join("/")}`,
    CanGoUp: names.length > 0,
    Items: entries.map((entry) => itemOf(entry, options.revealSymlinks)),
    Offset: BigInt(view.offset),
    Limit: BigInt(view.limit),
    NumDirs: BigInt(folders),
    NumFiles: BigInt(files),
    TotalFileSize: BigInt(bytes),
    TotalFileSizeFollowingSymlinks: BigInt(bytes),
    HumanTotalFileSize: totalSize,
    HumanTotalFileSizeFollowingSymlinks: totalSize,
    Sort: view.sort,
    Order: view.order,
    Layout: view.layout === "grid" ? "grid" : "list",
    Breadcrumbs: callable(
      "",
      () =>
        ["/", ...names].map((Text, index) =>
          new Struct("fileserver.crumb", { Link: "../".repeat(names.length - index), Text })
        ),
    ),
  };
}
