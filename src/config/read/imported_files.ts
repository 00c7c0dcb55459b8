// Finds and reads the files that imports name.

import { statSync } from "node:fs";
import { dirname, isAbsolute, join, resolve } from "node:path";
import type { Place, Word } from "../document.ts";
import { glob, isGlob, isTooWild } from "./glob.ts";
import { OverLimit } from "./limits.ts";
import { readBytes, reasonOf } from "./read_bytes.ts";
import { type Reading, Source } from "./source.ts";

export type ReadFile = (absolutePath: string) => Uint8Array | string | undefined;

/** The files of an import, or why there are none. */
export type Found = { readonly sources: readonly Source[] } | { readonly reason: string; readonly absent: boolean };

/** Finds, reads and parses the files that imports name, each once. */
export class ImportedFiles {
  readonly byPath = new Map<string, Source>();
  readonly #byPattern = new Map<string, Found>();

  constructor(private readonly reading: Reading, private readonly override: ReadFile | undefined) {}

  find(pattern: Word, importer: Source): Found {
    const key = `${dirname(importer.path)}\0${pattern.text}`;
    let found = this.#byPattern.get(key);
    if (found === undefined) this.#byPattern.set(key, found = this.#search(pattern, importer));
    return found;
  }

  #search({ text: pattern, place }: Word, importer: Source): Found {
    if (isTooWild(pattern)) return { reason: 'a pattern may hold one "*" and one "?", and no "[…]"', absent: false };
    const folder = dirname(importer.path);
    let current = pattern;
    try {
      const paths = isGlob(pattern) ? glob(folder, pattern) : [pattern];
      if (paths.length === 0) {
        this.reading.diagnostics.push({ severity: "warning", message: `no file matches "${pattern}"`, place });
      }
      const sources = paths.map((path) => {
        current = path;
        return this.#read(isAbsolute(path) ? path : join(dirname(importer.name), path), resolve(folder, path), place);
      });
      return { sources };
    } catch (error) {
      if (error instanceof OverLimit) throw error;
      if (current !== pattern) return { reason: `${current}: ${reasonOf(error)}`, absent: false };
      return { reason: reasonOf(error), absent: (error as NodeJS.ErrnoException).code === "ENOENT" };
    }
  }

  #read(name: string, path: string, via: Place): Source {
    let source = this.byPath.get(path);
    if (source === undefined) {
      source = new Source(name, path, this.override?.(path) ?? readFile(path), via, this.reading);
      this.byPath.set(path, source);
    }
    return source;
  }
}

function readFile(path: string): Uint8Array {
  const stats = statSync(path);
  if (stats.isDirectory()) throw new Error('it is a folder; for the files in it, add "/*"');
  // To open a pipe that nobody writes to would hang a reload.
  if (!stats.isFile() && path !== "/dev/null") throw new Error("it is not a regular file");
  return readBytes(path);
}
