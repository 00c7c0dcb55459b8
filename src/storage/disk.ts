// Storage in a folder.

import { randomUUID } from "node:crypto";
import * as fs from "node:fs/promises";
import { homedir } from "node:os";
import { dirname, isAbsolute, join, relative, resolve } from "node:path";
import process from "node:process";
import type { Lease, Storage } from "./storage.ts";

/** What a kill leaves among the drafts is removed after this long. */
const DRAFT_LIFETIME = 3_600_000;
/** A lock that is dated this much beyond its lifetime was taken under a clock that has since been set back. */
const CLOCK_SLACK = 60_000;

export function defaultRoot(): string {
  const data = process.env.XDG_DATA_HOME;
  // The XDG specification has a relative path ignored.
  return join(data !== undefined && isAbsolute(data) ? data : join(homedir(), ".local", "share"), "fairway");
}

/** One file a key. Nothing is created before the first write. */
export class DiskStorage implements Storage {
  readonly description: string;
  private swept = false;

  constructor(root: string) {
    this.description = resolve(root);
  }

  read(key: string): Promise<string | null> {
    return unless(fs.readFile(this.pathOf(key), "utf8"), "ENOENT");
  }

  async write(key: string, text: string): Promise<void> {
    const path = this.pathOf(key);
    const draft = await this.draftFor(path);
    try {
      // A .crt file holds no key, and is there to be copied to clients.
      await flushed(draft, "wx", key.endsWith(".crt") ? 0o644 : 0o600, text);
      await fs.rename(draft, path);
    } catch (error) {
      await fs.rm(draft, { force: true });
      throw error;
    }
    // Some network file systems cannot flush a folder; the rename is atomic even so.
    await unless(flushed(dirname(path), "r"), "EINVAL", "ENOTSUP", "EPERM", "EISDIR");
  }

  remove(key: string): Promise<void> {
    return fs.rm(this.pathOf(key), { force: true });
  }

  async move(key: string, to: string): Promise<void> {
    await fs.mkdir(dirname(this.pathOf(to)), { recursive: true, mode: 0o700 });
    await unless(fs.rename(this.pathOf(key), this.pathOf(to)), "ENOENT");
  }

  async list(folder: string): Promise<string[]> {
    const entries = await unless(fs.readdir(this.pathOf(folder), { recursive: true, withFileTypes: true }), "ENOENT");
    return (entries ?? []).filter((entry) => entry.isFile())
      .map((entry) => relative(this.description, join(entry.parentPath, entry.name)));
  }

  /**
   * A lock is a folder with one file, named for its holder and dated to when it lapses. A rename onto a folder succeeds
   * only while that is empty, and a lapsed holder is removed by its own name, so two takers never both win.
   */
  async tryLock(name: string, lifetime: number): Promise<Lease | null> {
    const lock = this.pathOf(`locks/${name}`);
    for (const holder of await unless(fs.readdir(lock), "ENOENT") ?? []) {
      const held = await unless(fs.stat(join(lock, holder)), "ENOENT");
      const left = (held?.mtimeMs ?? 0) - Date.now();
      if (left > 0 && left < lifetime + CLOCK_SLACK) return null;
      await fs.rm(join(lock, holder), { force: true });
    }
    const holder = randomUUID();
    const extend = (folder: string): Promise<void> =>
      fs.utimes(join(folder, holder), new Date(), new Date(Date.now() + lifetime));
    const draft = await this.draftFor(lock);
    try {
      await fs.mkdir(draft, { mode: 0o700 });
      await fs.writeFile(join(draft, holder), "", { mode: 0o600 });
      await extend(draft);
      if (!await succeeds(fs.rename(draft, lock), "ENOTEMPTY", "EEXIST")) return null;
    } finally {
      await fs.rm(draft, { recursive: true, force: true });
    }
    return {
      renew: () => succeeds(extend(lock), "ENOENT"),
      release: async () => {
        await fs.rm(join(lock, holder), { force: true });
        await unless(fs.rmdir(lock), "ENOENT", "ENOTEMPTY", "EEXIST");
      },
    };
  }

  close(): void {}

  private pathOf(key: string): string {
    const segments = key.split("/");
    if (segments.some((segment) => segment === "" || segment === "." || segment === "..")) {
      throw new Error(`cannot use the storage key ${JSON.stringify(key)}: it has an empty or a dot segment`);
    }
    return join(this.description, ...segments);
  }

  /** A free path from which a rename reaches `path`. */
  private async draftFor(path: string): Promise<string> {
    const drafts = join(this.description, "drafts");
    for (const folder of [drafts, dirname(path)]) await fs.mkdir(folder, { recursive: true, mode: 0o700 });
    if (!this.swept) {
      this.swept = true;
      for (const name of await fs.readdir(drafts)) {
        const draft = await unless(fs.stat(join(drafts, name)), "ENOENT");
        if (draft === null || draft.mtimeMs > Date.now() - DRAFT_LIFETIME) continue;
        await fs.rm(join(drafts, name), { recursive: true, force: true });
      }
    }
    return join(drafts, randomUUID());
  }
}

async function flushed(path: string, flags: string, mode?: number, text?: string): Promise<void> {
  const file = await fs.open(path, flags, mode);
  try {
    if (text !== undefined) await file.writeFile(text);
    await file.sync();
  } finally {
    await file.close();
  }
}

/** Null where the operation fails with one of these codes. */
async function unless<T>(operation: Promise<T>, ...codes: string[]): Promise<T | null> {
  try {
    return await operation;
  } catch (error) {
    if (codes.includes((error as NodeJS.ErrnoException).code ?? "")) return null;
    throw error;
  }
}

async function succeeds(operation: Promise<void>, ...codes: string[]): Promise<boolean> {
  return await unless(operation.then(() => true), ...codes) ?? false;
}
