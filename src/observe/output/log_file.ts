// Appends to a log file, and rolls it.

import { constants, type Stats } from "node:fs";
import { chmod, mkdir, open, rename, stat } from "node:fs/promises";
import { dirname } from "node:path";
import { SerialQueue } from "../../runtime/serial_queue.ts";
import { backupPath, tidyBackups } from "./backups.ts";
import { appendingWriter, type ByteWriter } from "./byte_writer.ts";
import type { FileSettings, RollSettings } from "./settings.ts";

/** How often the path is compared with the open file, so that one which logrotate moved is made anew. */
const CHECK_INTERVAL = 1000;
const MINUTE = 60_000;
const MINUTES_A_DAY = 24 * 60;

/** A log file that rolls. A file that was lost is opened again at the next write. */
export class LogFile implements ByteWriter {
  private file: { readonly byteWriter: ByteWriter; readonly stats: Stats } | null = null;
  private readonly queue = new SerialQueue();
  private size = 0;
  private checkedAt = 0;
  private rolledAt = Date.now();
  private tidying: Promise<void> = Promise.resolve();

  /** `settings` may be replaced at any time, but for the path. */
  constructor(public settings: FileSettings, private readonly onTrouble: (error: unknown) => void) {}

  async open(): Promise<ByteWriter> {
    const { path, mode } = this.settings;
    await mkdir(dirname(path), { recursive: true, mode: await folderMode(this.settings) });
    // Without O_NONBLOCK, a named pipe that nobody reads would hang the load.
    const flags = constants.O_WRONLY | constants.O_CREAT | constants.O_APPEND | constants.O_NONBLOCK;
    const probe = await open(path, flags, mode ?? 0o600);
    try {
      const stats = await probe.stat();
      if (mode !== null && stats.isFile() && (stats.mode & 0o7777) !== mode) await chmod(path, mode);
      this.file = { byteWriter: await appendingWriter(path), stats };
      this.size = stats.size;
      this.checkedAt = Date.now();
      return this.file.byteWriter;
    } finally {
      await probe.close();
    }
  }

  write(bytes: Uint8Array): Promise<number> {
    return this.queue.take(() => this.append(bytes));
  }

  /** Once it settles, nothing more goes to a file that has been moved away. */
  reopen(): Promise<void> {
    return this.queue.take(async () => {
      await this.followPath(Date.now());
      if (this.file === null) await this.open();
    });
  }

  private async append(bytes: Uint8Array): Promise<number> {
    const now = Date.now();
    if (Math.abs(now - this.checkedAt) >= CHECK_INTERVAL) await this.followPath(now);
    if (this.file === null) await this.open();
    const roll = this.file!.stats.isFile() ? this.settings.roll : null;
    if (roll !== null) {
      if (isDue(roll, this.rolledAt, now)) await this.roll(roll, "time", now);
      else if (this.size + lineEnd(bytes, 0) > roll.size) await this.roll(roll, "size", now);
      if (this.size + bytes.length > roll.size) bytes = bytes.subarray(0, lineEnd(bytes, roll.size - this.size));
    }
    const written = await this.file!.byteWriter.write(bytes);
    this.size += written;
    return written;
  }

  async close(): Promise<void> {
    await this.closeFile();
    await this.tidying;
  }

  private async closeFile(): Promise<void> {
    const file = this.file;
    this.file = null;
    await file?.byteWriter.close();
  }

  private async followPath(now: number): Promise<void> {
    this.checkedAt = now;
    const stats = await stat(this.settings.path).catch(() => null);
    if (stats !== null && stats.ino === this.file?.stats.ino) this.size = stats.size;
    else await this.closeFile();
  }

  private async roll(roll: RollSettings, reason: "size" | "time", now: number): Promise<void> {
    this.rolledAt = now;
    if (this.size === 0) return;
    const { path } = this.settings;
    try {
      await rename(path, await backupPath(path, roll, reason, now));
    } catch (error) {
      // A file that cannot be moved, such as one mounted into a container, is better long than lost.
      this.size = 0;
      return this.onTrouble(error);
    }
    await this.closeFile();
    await this.open();
    this.tidying = this.tidying.then(() => tidyBackups(path, roll)).catch(this.onTrouble);
  }
}

/** The end of the last whole line within `room` bytes, or else of the first line. */
function lineEnd(bytes: Uint8Array, room: number): number {
  const last = room > 0 ? bytes.lastIndexOf(0x0a, room - 1) : -1;
  return (last >= 0 ? last : bytes.indexOf(0x0a)) + 1 || bytes.length;
}

/** Whether the interval, or one of the times of day, has passed since `since`. */
export function isDue(roll: RollSettings, since: number, now: number): boolean {
  if (roll.interval !== null && now - since >= roll.interval) return true;
  const offset = roll.localTime ? -new Date(now).getTimezoneOffset() : 0;
  const day = (time: number, start: number): number => Math.floor((time / MINUTE + offset - start) / MINUTES_A_DAY);
  return roll.times.some((start) => day(now, start) > day(since, start));
}

async function folderMode({ folderMode, mode, path }: FileSettings): Promise<number> {
  if (typeof folderMode === "number") return folderMode;
  const searchable = (bits: number): number => bits | (bits & 0o444) >> 2;
  if (folderMode === "from_file") return searchable(mode ?? 0o600);
  for (let folder = dirname(path);; folder = dirname(folder)) {
    const stats = await stat(folder).catch(() => null);
    if (stats !== null || folder === dirname(folder)) return searchable((stats?.mode ?? 0o700) & 0o777);
  }
}
