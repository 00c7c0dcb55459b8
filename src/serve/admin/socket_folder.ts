// The private folder that holds the default admin sockets.

import { lstatSync, mkdirSync, readdirSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";

/** Where a user's servers keep their admin sockets unless their configs say otherwise. */
export function socketFolder(): string {
  const runtime = process.env.XDG_RUNTIME_DIR;
  return runtime ? join(runtime, "fairway") : join(tmpdir(), `fairway-${process.geteuid?.() ?? "user"}`);
}

/** Anyone may make a folder in /tmp, so one that another user could write to is refused. */
function checkPrivate(folder: string): void {
  const stats = lstatSync(folder);
  if (!stats.isDirectory() || stats.uid !== process.geteuid?.() || (stats.mode & 0o022) !== 0) {
    throw new Error(`${folder} is not a folder that only this user can write to`);
  }
}

const MAX_INSTANCES = 64;

export function makeSocketFolder(): string {
  const folder = socketFolder();
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  checkPrivate(folder);
  return folder;
}

/** Makes the folder, and gives the paths that a new server tries in turn. */
export function socketsToTry(): string[] {
  const folder = makeSocketFolder();
  return Array.from(
    { length: MAX_INSTANCES },
    (_, at) => join(folder, at === 0 ? "admin.sock" : `admin-${at + 1}.sock`),
  );
}

/** The sockets that are there now. Some may be stale. */
export function existingSockets(): string[] {
  return filesLike(/^admin(-\d+)?\.sock$/);
}

export function filesLike(pattern: RegExp): string[] {
  const folder = socketFolder();
  if (lstatSync(folder, { throwIfNoEntry: false }) === undefined) return [];
  checkPrivate(folder);
  return readdirSync(folder).filter((name) => pattern.test(name)).map((name) => join(folder, name));
}
