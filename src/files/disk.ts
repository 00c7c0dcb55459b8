// The interface to the file system that handlers use.

import type { Body } from "../http/body.ts";

/** What `stat` says of a name. */
export interface FileStat {
  /** The type and permission bits. */
  readonly mode: number;
  readonly size: number;
  readonly mtimeMs: number;
  readonly ctimeMs: number;
  readonly dev: number;
  readonly ino: number;
}

/** Why there are no facts: no such name, no right to look, or a name that no file can have. */
export type Miss = "absent" | "forbidden" | "impossible";

/** From `start` up to but not including `end`. */
export interface Span {
  readonly start: number;
  readonly end: number;
}

/** A file that is about to be sent. Its holder calls one of `body` and `close`. */
export interface OpenFile {
  /** Of the very file that was opened, whatever has taken its name since. */
  readonly stats: FileStat;
  /** Spans of the file, with other bytes between them; all of it if none are given. The body closes the file. */
  body(pieces?: readonly (Span | Uint8Array)[]): Body;
  close(): void;
}

export interface Entry {
  readonly name: string;
  /** Of what a symbolic link points to, unless it points to nothing. */
  readonly stats: FileStat;
  /** What a symbolic link holds; null for anything else. */
  readonly link: string | null;
}

/**
 * All that handlers ask of the file system. Paths are absolute byte strings, and "" is the file system's root.
 * `open` and `list` are called only for what a client is answered with; the rest are probes.
 * A failure that is not a `Miss` is thrown as an HttpError.
 */
export interface Disk {
  stat(path: string): FileStat | Miss;
  /** The names in a folder, in byte order; none if it cannot be read. */
  names(folder: string): string[];
  /** The content of a small file as a byte string, or null if it cannot be had. */
  read(path: string): string | null;
  /** The path without symbolic links, or null if it does not exist. */
  resolve(path: string): string | null;
  /** Opens the regular file of which `stat` has just given these facts. */
  open(path: string, stats: FileStat): OpenFile | Miss;
  /** The `wanted` entries of a folder in no order, and no more than `limit` of them. */
  list(folder: string, wanted: (name: string) => boolean, limit: number): Promise<Entry[] | Miss>;
  /** Takes in all of a request's body, and gives it back with its length known. Past `limit` bytes it is a 413. */
  spool(body: Body, limit: number): Promise<Body>;
}

const TYPE_BITS = 0o170000;

export function isFolder(stats: FileStat): boolean {
  return (stats.mode & TYPE_BITS) === 0o040000;
}

/** Not a pipe, a socket or a device, whose reading might never end. */
export function isRegular(stats: FileStat): boolean {
  return (stats.mode & TYPE_BITS) === 0o100000;
}
