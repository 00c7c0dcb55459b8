// Reads a config from a file or a pipe, within the size limit.

import { Buffer } from "node:buffer";
import { closeSync, openSync, readSync } from "node:fs";
import { MAX_FILE_BYTES } from "./limits.ts";

/**
 * Reads a file or a descriptor, but stops just past the size limit, so that `decode` refuses an oversized or endless
 * input without its being held in memory.
 */
export function readBytes(file: string | number): Uint8Array {
  const descriptor = typeof file === "number" ? file : openSync(file, "r");
  try {
    const chunks: Uint8Array[] = [];
    const chunk = Buffer.allocUnsafe(65536);
    for (let size = 0; size <= MAX_FILE_BYTES;) {
      const count = readWaiting(descriptor, chunk);
      if (count === 0) break;
      chunks.push(Buffer.from(chunk.subarray(0, count)));
      size += count;
    }
    return Buffer.concat(chunks);
  } finally {
    if (descriptor !== file) closeSync(descriptor);
  }
}

/** Standard input may have been left non-blocking by the process that shares it. */
function readWaiting(descriptor: number, into: Uint8Array): number {
  for (;;) {
    try {
      return readSync(descriptor, into, 0, into.length, null);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "EAGAIN") throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10);
    }
  }
}

const REASONS: Readonly<Record<string, string>> = {
  ENOENT: "there is no such file",
  ENOTDIR: "there is no such file",
  EACCES: "permission is denied",
  EISDIR: "it is a folder",
  ELOOP: "its symbolic links form a loop",
  ENAMETOOLONG: "the name is too long",
  EROFS: "the file system is read-only",
  ENOSPC: "the disk is full",
};

/** Why a file could not be read or written, to follow a colon. */
export function reasonOf(error: unknown): string {
  return REASONS[(error as NodeJS.ErrnoException).code ?? ""] ?? (error as Error).message;
}
