// Keeps small files in memory.

import { Buffer } from "node:buffer";
import { type Body, bytesBody } from "../http/body.ts";
import { BoundedMap } from "../runtime/bounded_map.ts";
import type { FileStat, OpenFile, Span } from "./disk.ts";

/** A file up to this size is read in one go, and may be kept. */
export const SMALL_FILE_BYTES = 256 * 1024;

const CACHE_BYTES = 16 * 1024 * 1024;
/** What an entry is counted as beyond its content and its path, so that empty files are bounded too. */
const ENTRY_BYTES = 1024;

/** A small file's content. It holds no descriptor, and serves any number of requests. */
export class LoadedFile implements OpenFile {
  private readonly all: Body;

  constructor(readonly stats: FileStat, private readonly content: Uint8Array) {
    this.all = bytesBody(content);
  }

  body(pieces?: readonly (Span | Uint8Array)[]): Body {
    if (pieces === undefined) return this.all;
    const parts = pieces.map((piece) => "start" in piece ? this.content.subarray(piece.start, piece.end) : piece);
    return bytesBody(parts.length === 1 ? parts[0]! : Buffer.concat(parts));
  }

  close(): void {}
}

/**
 * Small files by path. A hit saves open, fstat, read and close; the `stat` before it proves the copy fresh, since any
 * write, rename or change of rights moves the ctime, which no program can set back.
 */
export class FileCache {
  private readonly files: BoundedMap<string, LoadedFile>;

  constructor(capacity: number = CACHE_BYTES) {
    this.files = new BoundedMap(capacity, { weigh });
  }

  get(path: string, stats: FileStat): LoadedFile | null {
    const file = this.files.get(path);
    if (file === undefined) return null;
    const kept = file.stats;
    if (
      kept.ctimeMs === stats.ctimeMs && kept.mtimeMs === stats.mtimeMs && kept.size === stats.size &&
      kept.ino === stats.ino && kept.dev === stats.dev
    ) return file;
    this.files.delete(path);
    return null;
  }

  /** Offers a file that `get` missed, and whose reading began at the time `readAt`. The oldest entries make room. */
  offer(path: string, file: LoadedFile, readAt: number): void {
    if (hasSettled(file.stats, readAt)) this.files.set(path, file);
  }
}

/** A second change within one tick of the file system's clock would leave the same ctime. The coarsest tick is 2 s. */
function hasSettled(stats: FileStat, now: number): boolean {
  const tick = stats.ctimeMs % 1000 === 0 ? 2000 : 0;
  return now - Math.floor(stats.ctimeMs) > tick + 100;
}

function weigh(path: string, file: LoadedFile): number {
  return ENTRY_BYTES + path.length + file.stats.size;
}
