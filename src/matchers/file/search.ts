// Finds the file that `file` and `try_files` choose.

import { oneOf, refine, text } from "../../config/schema/arguments.ts";
import { single } from "../../config/schema/blocks.ts";
import { form } from "../../config/schema/forms.ts";
import type { Argument, Scope, Subdirective } from "../../config/schema/shape.ts";
import { type Disk, type FileStat, isFolder } from "../../files/disk.ts";
import type { Exchange } from "../../graph/exchange.ts";
import { parseTemplate } from "../../graph/placeholders/template.ts";
import { compileRoot, EMPTY_ROOT, isLocalFileSystem } from "../../graph/site_files.ts";
import { HttpError } from "../../http/error.ts";
import { toBytes } from "../../uri/bytes.ts";
import { isValidGlob } from "../../uri/name_glob.ts";
import { compilePattern } from "./candidates.ts";

/** How good a file is under each policy that compares. The first of the best wins. */
const MERITS = {
  smallest_size: (stats: FileStat): number => -stats.size,
  largest_size: (stats: FileStat): number => stats.size,
  most_recently_modified: (stats: FileStat): number => stats.mtimeMs,
} as const;

export type Policy = "first_exist" | "first_exist_fallback" | keyof typeof MERITS;

export const policy: Argument<Policy> = oneOf(
  "first_exist",
  "first_exist_fallback",
  "smallest_size",
  "largest_size",
  "most_recently_modified",
);

const STATUS = /^=[1-9]\d\d$/;

/** A path, a glob or `=404`. */
export const filePattern: Argument<string> = refine(text, checkPattern);

export function checkPattern(pattern: string, scope: Scope): string {
  if (/^=\d+$/.test(pattern) && !STATUS.test(pattern)) {
    scope.warn(`"${pattern}" is no status, so it names a file`, "write it as =404");
  }
  const own = parseTemplate(pattern, "empty").map((part) => typeof part === "string" ? part : "x").join("");
  if (!isValidGlob(own)) {
    scope.warn(
      `"${pattern}" is a broken glob, so no file matches it`,
      "close the [, or write \\[ for the character itself",
    );
  }
  return pattern;
}

export interface FileSearch {
  /** Null for the site's root. */
  readonly root: string | null;
  readonly files: readonly string[];
  readonly policy: Policy;
  readonly splits: readonly string[];
}

export interface Found {
  /** Which of the search's `files` found it. */
  readonly index: number;
  /** From the root, with a slash in front, and behind if a folder was asked for. */
  readonly relative: string;
  readonly remainder: string;
  readonly isFolder: boolean;
}

export interface Search {
  readonly readsBody: boolean;
  /** Defines the {file_match.*} placeholders if it finds a file. An `=404` that it reaches is thrown. */
  find(exchange: Exchange): Found | null;
}

export function compileSearch(search: FileSearch, disk: Disk): Search {
  const rootOf = compileRoot(search.root);
  const splits = search.splits.map((split) => toBytes(split).toLowerCase());
  const patterns = search.files.map((file) => STATUS.test(file) ? file.slice(1) : compilePattern(file, splits, disk));
  const { policy } = search;
  const meritOf = policy === "first_exist" || policy === "first_exist_fallback" ? null : MERITS[policy];
  const assumed = policy === "first_exist_fallback" ? patterns.length - 1 : -1;

  function choose(exchange: Exchange, root: string): Found | null {
    let best: Found | null = null;
    let bestMerit = -Infinity;
    for (let index = 0; index < patterns.length; index++) {
      const pattern = patterns[index]!;
      if (typeof pattern === "string") {
        if (best === null) throw new HttpError(Number(pattern), pattern);
        break;
      }
      const { wantsFolder } = pattern;
      const { paths, remainder } = pattern.expand(exchange, root);
      for (const path of paths) {
        const stats = index === assumed ? null : disk.stat(root + path);
        if (typeof stats === "string" || (stats !== null && isFolder(stats) !== wantsFolder)) continue;
        const found = { index, relative: wantsFolder ? `${path}/` : path || "/", remainder, isFolder: wantsFolder };
        if (meritOf === null || stats === null) return found;
        if (meritOf(stats) > bestMerit) [best, bestMerit] = [found, meritOf(stats)];
      }
    }
    return best;
  }

  return {
    readsBody: patterns.some((pattern) => typeof pattern !== "string" && pattern.readsBody),
    find(exchange: Exchange): Found | null {
      const root = rootOf(exchange);
      const found = choose(exchange, root);
      if (found === null) return null;
      exchange.define("http.matchers.file.relative", found.relative);
      exchange.define("http.matchers.file.absolute", root + found.relative);
      exchange.define("http.matchers.file.remainder", found.remainder);
      exchange.define("http.matchers.file.type", found.isFolder ? "directory" : "file");
      return found;
    },
  };
}

export const fileSystemName: Argument<string> = refine(text, (name, scope) => {
  if (!isLocalFileSystem(name) && !name.includes("{")) {
    scope.warn(
      `there is no file system "${name}", so no file is found`,
      "only plugins add one; leave the line out to read the disk",
    );
  }
  return name;
});

/** Gives the root that takes the place of the line's own, if any. */
export const otherFileSystem: Subdirective<string | undefined> = single(
  'The file system. Only "default", the disk, has files.',
  form({ name: fileSystemName }, ({ name }) => isLocalFileSystem(name) || name.includes("{") ? undefined : EMPTY_ROOT),
);
