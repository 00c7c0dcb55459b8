// The files that rolling leaves: NAME-TIME-REASON.EXT, compressed and then pruned.

import { Buffer } from "node:buffer";
import { createWriteStream } from "node:fs";
import { type FileHandle, open, readdir, rm, stat, utimes } from "node:fs/promises";
import { join, parse } from "node:path";
import type { Writable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { compileLayout } from "../../runtime/time_layout.ts";
import type { RollSettings } from "./settings.ts";

const SUFFIXES = { none: "", gzip: ".gz", zstd: ".zst" } as const;
/** On access logs this takes a quarter of the default level's time, and the file is a fifth larger. */
const GZIP_LEVEL = 2;
const PAGE_SIZE = 256 * 1024;

/** A name that no backup has yet, compressed or not. */
export async function backupPath(path: string, roll: RollSettings, reason: string, now: number): Promise<string> {
  const { dir, name, ext } = parse(path);
  const time = compileLayout(roll.timeLayout, roll.localTime)(now);
  const taken = new Set((await readdir(dir)).map(uncompressed));
  for (let count = 0;; count++) {
    const candidate = `${name}-${time}${count === 0 ? "" : "+" + count}-${reason}${ext}`;
    if (!taken.has(candidate)) return join(dir, candidate);
  }
}

function uncompressed(file: string): string {
  return file.replace(/\.(gz|zst)$/, "");
}

/** Prunes and compresses the backups of `path`. Those of another log in the folder are left alone. */
export async function tidyBackups(path: string, roll: RollSettings): Promise<void> {
  const { dir, name, ext } = parse(path);
  const shape = (time: string): string => time.replace(/\d+/g, "0").replace(/[A-Za-z]+/g, "a");
  const ownShape = shape(compileLayout(roll.timeLayout, roll.localTime)(Date.now()));
  const files = await readdir(dir);
  const backups: { path: string; time: number }[] = [];
  for (const file of files) {
    const plain = uncompressed(file);
    if (!plain.startsWith(name + "-") || !plain.endsWith(ext)) continue;
    const time = /^(.*?)(?:\+\d+)?-(?:size|time)$/.exec(plain.slice(name.length + 1, plain.length - ext.length))?.[1];
    if (time === undefined || shape(time) !== ownShape) continue;
    // Beside its source, a compressed file is one that an exit cut short.
    if (plain !== file && files.includes(plain)) await rm(join(dir, file));
    else backups.push({ path: join(dir, file), time: (await stat(join(dir, file))).mtimeMs });
  }
  backups.sort((a, b) => b.time - a.time || (a.path < b.path ? 1 : -1));
  for (const [index, backup] of backups.entries()) {
    const expired = roll.keepFor > 0 && Date.now() - backup.time > roll.keepFor;
    if (expired || (roll.keep > 0 && index >= roll.keep)) await rm(backup.path, { force: true });
    else if (roll.compression !== "none" && uncompressed(backup.path) === backup.path) {
      await compress(backup.path, roll.compression);
    }
  }
}

async function compress(path: string, compression: "gzip" | "zstd"): Promise<void> {
  const zlib = await import("node:zlib");
  const target = path + SUFFIXES[compression];
  const { mode, atime, mtime } = await stat(path);
  const source = await open(path);
  try {
    const compressor = compression === "gzip" ? zlib.createGzip({ level: GZIP_LEVEL }) : zlib.createZstdCompress();
    const written = pipeline(compressor, createWriteStream(target, { mode: mode & 0o777 }));
    await Promise.all([written, feed(source, compressor).catch((error) => compressor.destroy(error))]);
    await utimes(target, atime, mtime);
  } catch (error) {
    await rm(target, { force: true });
    throw error;
  } finally {
    await source.close();
  }
  await rm(path);
}

/** Through one page: a read stream's buffers would double the cost, and wait for the collector by the megabyte. */
async function feed(source: FileHandle, sink: Writable): Promise<void> {
  const page = Buffer.allocUnsafe(PAGE_SIZE);
  for (let size; (size = (await source.read(page, 0, PAGE_SIZE, null)).bytesRead) > 0;) {
    await new Promise<void>((resolve, reject) =>
      sink.write(page.subarray(0, size), (error) => error ? reject(error) : resolve())
    );
  }
  sink.end();
}
