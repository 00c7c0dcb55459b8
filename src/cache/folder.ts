// Keeps large answers in files, which outlive the process.
//
// A file of version 1 is the body, then JSON with the head and the body's CRC-32, then the JSON's length and CRC-32 in
// four bytes each (big-endian), then the text "fairway-cache-1\n". It gets its name only when it is whole on the disk.

import { Buffer } from "node:buffer";
import { randomUUID } from "node:crypto";
import { closeSync, mkdirSync, openSync, rmSync } from "node:fs";
import { open, readdir } from "node:fs/promises";
import { join } from "node:path";
import process from "node:process";
import { promisify } from "node:util";
import { crc32 } from "node:zlib";
import { type BodyFile, Entry, type Head } from "./entry.ts";
import * as fs from "node:fs";

const MAGIC = Buffer.from("fairway-cache-1\n");
const FOOTER = 8 + MAGIC.length;
const MAX_HEAD = 16 << 20;
const OWN_NAME = /^[0-9a-f-]{36}\.(?:entry|(\d+)\.draft)$/;

const [writeAt, readAt, fsync] = [promisify(fs.write), promisify(fs.read), promisify(fs.fdatasync)];

/** A body on its way into the folder. Readers may follow it. */
export class PendingFile {
  size = 0;
  private readonly name: string;
  private readonly fd: number;
  private checksum = 0;

  constructor(folder: string) {
    this.name = join(folder, randomUUID());
    this.fd = openSync(this.path, "wx+", 0o600);
  }

  private get path(): string {
    return `${this.name}.${process.pid}.draft`;
  }

  async append(bytes: Uint8Array): Promise<void> {
    await this.write(bytes);
    this.checksum = crc32(bytes, this.checksum);
    this.size += bytes.length;
  }

  async read(start: number, length: number): Promise<Uint8Array> {
    const { buffer, bytesRead } = await readAt(this.fd, Buffer.allocUnsafeSlow(length), 0, length, start);
    if (bytesRead === 0) throw new Error("a file of the cache has shrunk");
    return buffer.subarray(0, bytesRead);
  }

  async commit(head: Head): Promise<BodyFile> {
    const json = Buffer.from(JSON.stringify({ head, checksum: this.checksum }));
    const numbers = Buffer.alloc(8);
    numbers.writeUInt32BE(json.length);
    numbers.writeUInt32BE(crc32(json), 4);
    await this.write(Buffer.concat([json, numbers, MAGIC]));
    await fsync(this.fd);
    fs.renameSync(this.path, `${this.name}.entry`);
    return { path: `${this.name}.entry`, size: this.size };
  }

  /** A draft that was not committed is removed. */
  close(): void {
    closeSync(this.fd);
    removeFile(this.path);
  }

  private async write(bytes: Uint8Array): Promise<void> {
    for (let done = 0; done < bytes.length;) {
      done += (await writeAt(this.fd, bytes, done, bytes.length - done, this.size + done)).bytesWritten;
    }
  }
}

export function removeFile(path: string): void {
  try {
    rmSync(path, { force: true });
  } catch {
    // A folder that has become read-only shows when the next draft is opened.
  }
}

/** Null for a file that is damaged, or of another version. */
async function readEntry(path: string): Promise<Entry | null> {
  const file = await open(path);
  try {
    const part = async (start: number, length: number): Promise<Buffer> =>
      (await file.read(Buffer.alloc(length), 0, length, start)).buffer;
    const end = (await file.stat()).size - FOOTER;
    const footer = await part(Math.max(0, end), FOOTER);
    const length = footer.readUInt32BE();
    if (!footer.subarray(8).equals(MAGIC) || length > Math.min(end, MAX_HEAD)) return null;
    const size = end - length;
    const json = await part(size, length);
    if (crc32(json) !== footer.readUInt32BE(4)) return null;
    const { head, checksum } = JSON.parse(json.toString());
    let found = 0;
    for (let at = 0; at < size; at += 1 << 20) found = crc32(await part(at, Math.min(1 << 20, size - at)), found);
    return found === checksum ? new Entry(head, { path, size }) : null;
  } finally {
    await file.close();
  }
}

function isAlive(pid: number): boolean {
  try {
    return pid !== process.pid && process.kill(pid, 0);
  } catch {
    return false;
  }
}

/** Makes the folder, and gives its whole entries. What is damaged, or was left half written, is removed. */
export async function openFolder(folder: string): Promise<AsyncGenerator<Entry>> {
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  const names = (await readdir(folder)).filter((name) => OWN_NAME.test(name));
  return (async function* (): AsyncGenerator<Entry> {
    for (const name of names) {
      const [path, writer] = [join(folder, name), OWN_NAME.exec(name)![1]];
      const entry = writer === undefined ? await readEntry(path).catch(() => null) : null;
      if (entry !== null) yield entry;
      else if (writer === undefined || !isAlive(Number(writer))) removeFile(path);
    }
  })();
}
