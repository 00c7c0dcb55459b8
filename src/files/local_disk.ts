// The real file system.

import { Buffer } from "node:buffer";
import * as fs from "node:fs";
import process from "node:process";
import type { Body } from "../http/body.ts";
import { HttpError, messageOf } from "../http/error.ts";
import { isAscii } from "../uri/bytes.ts";
import { type Disk, type Entry, type FileStat, isRegular, type Miss, type OpenFile } from "./disk.ts";
import { FileBody } from "./file_body.ts";
import { FileCache, LoadedFile, SMALL_FILE_BYTES } from "./file_cache.ts";
import { namesOnDeno } from "./folder_deno.ts";
import { TimeSlicer } from "./time_slicer.ts";
import { Spooler } from "./spooler.ts";

const ON_DENO = process.versions.deno !== undefined;
const QUIETLY = { throwIfNoEntry: false } as const;
const AS_BYTES = { encoding: "latin1" } as const;
/** Without O_NONBLOCK, a pipe that took a file's name after the `stat` would hang the process. */
const FOR_READING = fs.constants.O_RDONLY | fs.constants.O_NONBLOCK;
const PROBE_BYTES = 4096;

const MISSES: Readonly<Record<string, Miss>> = {
  ENOENT: "absent",
  ENOTDIR: "absent",
  ELOOP: "absent",
  ENAMETOOLONG: "absent",
  EACCES: "forbidden",
  EPERM: "forbidden",
  EINVAL: "impossible",
  EILSEQ: "impossible",
};

/**
 * The machine's own file system. As in nginx, `stat` and small reads block: from the page cache they take a few
 * microseconds, far less than a trip to another thread.
 */
export class LocalDisk implements Disk {
  private readonly cache = new FileCache();
  private readonly spooler = new Spooler();

  stat(path: string): FileStat | Miss {
    if (path.includes("\0")) return "impossible";
    try {
      return fs.statSync(native(path), QUIETLY) ?? "absent";
    } catch (error) {
      return missOf(error);
    }
  }

  names(folder: string): string[] {
    return attempt(() => fs.readdirSync(native(folder), AS_BYTES).sort()) ?? [];
  }

  read(path: string): string | null {
    const stats = this.stat(path);
    if (typeof stats === "string" || !isRegular(stats) || stats.size > PROBE_BYTES) return null;
    return attempt(() => fs.readFileSync(native(path)).toString("latin1"));
  }

  resolve(path: string): string | null {
    return attempt(() => Buffer.from(fs.realpathSync(native(path))).toString("latin1"));
  }

  open(path: string, stats: FileStat): OpenFile | Miss {
    return this.cache.get(path, stats) ?? this.openAnew(path);
  }

  async list(folder: string, wanted: (name: string) => boolean, limit: number): Promise<Entry[] | Miss> {
    const entries: Entry[] = [];
    const slicer = new TimeSlicer();
    try {
      for await (const name of ON_DENO ? namesOnDeno(folder) : await fs.promises.readdir(native(folder), AS_BYTES)) {
        if (entries.length === limit) break;
        if (slicer.due()) await slicer.rest();
        // An entry may be gone by now.
        const entry = wanted(name) ? attempt(() => entryOf(folder, name)) : null;
        if (entry !== null) entries.push(entry);
      }
    } catch (error) {
      return missOf(error);
    }
    return entries;
  }

  spool(body: Body, limit: number): Promise<Body> {
    return this.spooler.take(body, limit);
  }

  private openAnew(path: string): OpenFile | Miss {
    let descriptor: number | null = null;
    try {
      const readAt = Date.now();
      descriptor = fs.openSync(native(path), FOR_READING);
      const stats = plainStatOf(fs.fstatSync(descriptor));
      if (!isRegular(stats)) return "absent";
      if (stats.size > SMALL_FILE_BYTES) {
        const file = largeFile(descriptor, stats);
        descriptor = null;
        return file;
      }
      const content = Buffer.allocUnsafeSlow(stats.size);
      const size = fill(content, descriptor);
      const file = new LoadedFile({ ...stats, size }, content.subarray(0, size));
      if (size === stats.size) this.cache.offer(path, file, readAt);
      return file;
    } catch (error) {
      return missOf(error);
    } finally {
      if (descriptor !== null) fs.closeSync(descriptor);
    }
  }
}

function largeFile(descriptor: number, stats: FileStat): OpenFile {
  return {
    stats,
    body: (pieces = [{ start: 0, end: stats.size }]) => new FileBody(descriptor, pieces),
    close: () => fs.closeSync(descriptor),
  };
}

/** Reads until the buffer is full or the file ends, and returns the count. */
function fill(buffer: Uint8Array, descriptor: number): number {
  let size = 0;
  while (size < buffer.length) {
    const count = fs.readSync(descriptor, buffer, size, buffer.length - size, size);
    if (count === 0) break;
    size += count;
  }
  return size;
}

function entryOf(folder: string, name: string): Entry {
  const path = native(`${folder}/${name}`);
  const own = fs.lstatSync(path);
  if (!own.isSymbolicLink()) return { name, stats: plainStatOf(own), link: null };
  const link = Buffer.from(fs.readlinkSync(path)).toString("latin1");
  return { name, stats: plainStatOf(attempt(() => fs.statSync(path)) ?? own), link };
}

/** A copy to keep: a `Stats` is several times the size. */
function plainStatOf({ mode, size, mtimeMs, ctimeMs, dev, ino }: fs.Stats): FileStat {
  return { mode, size, mtimeMs, ctimeMs, dev, ino };
}

function native(path: string): string | Buffer {
  return isAscii(path) ? path || "/" : Buffer.from(path, "latin1");
}

function missOf(error: unknown): Miss {
  const code = (error as NodeJS.ErrnoException).code ?? "";
  const miss = MISSES[code];
  if (miss !== undefined) return miss;
  const exhausted = code === "EMFILE" || code === "ENFILE";
  throw new HttpError(exhausted ? 503 : 500, messageOf(error), { cause: error });
}

function attempt<T>(call: () => T): T | null {
  try {
    return call();
  } catch {
    return null;
  }
}
