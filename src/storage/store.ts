// Adds versioning, locks and the handling of damaged entries to a storage.

import { createHash } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../http/error.ts";
import type { Log } from "../runtime/log.ts";
import { LocalSharedState, type SharedState } from "../runtime/shared_state.ts";
import { defaultRoot, DiskStorage } from "./disk.ts";
import type { Lease, Storage, StorageSettings } from "./storage.ts";

/** Of the layout that docs/guide/storage.md describes. */
export const VERSION = 1;
/** How long the lock of a holder that died stands in the way. */
export const LOCK_LIFETIME = 10_000;
const LOCK_WAIT = 60_000;
const MAX_SEGMENT = 200;

/** Spells any text as one segment of a key, and no two texts alike. */
export function segment(text: string): string {
  const spelled = text.replace(/^\.|[^a-z0-9.@-]/g, (other) => `_${other.charCodeAt(0).toString(16)}_`);
  if (spelled.length <= MAX_SEGMENT) return spelled;
  return `${spelled.slice(0, MAX_SEGMENT - 34)}__${createHash("sha256").update(text).digest("hex").slice(0, 32)}`;
}

/** The text that `segment` spelled so, unless that was too long to keep. */
export function unsegment(spelled: string): string {
  return spelled.replace(/_([0-9a-f]+)_/g, (_, code: string) => String.fromCharCode(parseInt(code, 16)));
}

/** Contacts nothing and creates nothing on disk until it is used. */
export async function openStore(settings: StorageSettings, log: Log, memory?: SharedState): Promise<Store> {
  if (settings.kind === "file_system") return new Store(new DiskStorage(settings.root ?? defaultRoot()), log, memory);
  const { RedisStorage } = await import("./redis.ts");
  return new Store(new RedisStorage(settings, log), log, memory);
}

/** What disk and Redis have in common: the layout's version, care for damaged entries, and locks that stay alive. */
export class Store {
  private checked: Promise<void> | null = null;
  private readonly leases = new Set<Lease>();

  constructor(
    readonly storage: Storage,
    private readonly log: Log,
    private readonly memory: SharedState = new LocalSharedState(),
  ) {}

  /** Keeps a copy in the server's memory, for a process that starts while the storage fails. Gives what stands there. */
  remember(key: string, text: string, ifAbsent = false): Promise<string> {
    return this.memory.write(`${this.storage.description} ${key}`, text, ifAbsent);
  }

  recall(key: string): Promise<string | null> {
    return this.memory.read(`${this.storage.description} ${key}`);
  }

  /** Null if there is no entry, or if `parse` throws. Changes nothing, so it needs no lock. */
  async peek<T>(key: string, parse: (text: string) => T): Promise<T | null> {
    await this.checkVersion();
    const text = await this.storage.read(key);
    try {
      return text === null ? null : parse(text);
    } catch {
      return null;
    }
  }

  /** As `peek`, for the holder of the entry's lock: a damaged entry is set aside and reported. */
  async load<T>(key: string, parse: (text: string) => T): Promise<T | null> {
    await this.checkVersion();
    return await this.readOrSetAside(key, parse);
  }

  async save(key: string, text: string): Promise<void> {
    await this.checkVersion();
    if (await this.storage.read("version") === null) await this.storage.write("version", `${VERSION}\n`);
    await this.storage.write(key, text);
  }

  /** Does `work` under the lock of `key`. Null, at once, while another holds that. */
  async ifUnlocked<T>(key: string, work: () => Promise<T>): Promise<{ result: T } | null> {
    await this.checkVersion();
    const lease = await this.storage.tryLock(segment(key.replaceAll("/", "-")), LOCK_LIFETIME);
    if (lease === null) return null;
    this.leases.add(lease);
    // Work goes on if the lease is lost: at worst it is done twice, and each write is whole.
    const renewal = setInterval(() => lease.renew().catch(() => {}), LOCK_LIFETIME / 4);
    try {
      return { result: await work() };
    } finally {
      clearInterval(renewal);
      await this.release(lease);
    }
  }

  /** Waits for the lock of `key`, and does `work` under it. */
  async locked<T>(key: string, work: () => Promise<T>): Promise<T> {
    const deadline = Date.now() + LOCK_WAIT;
    for (let pause = 20; Date.now() < deadline; pause = Math.min(pause * 2, 500)) {
      const done = await this.ifUnlocked(key, work);
      if (done !== null) return done.result;
      await sleep(pause, undefined, { ref: false });
    }
    throw new Error(`cannot lock ${key} in ${this.storage.description}: another process has held it for a minute`);
  }

  /** Frees the locks that are held, so that the next process need not wait for them to lapse. */
  async close(): Promise<void> {
    await Promise.all([...this.leases].map((lease) => this.release(lease)));
    this.storage.close();
  }

  private async release(lease: Lease): Promise<void> {
    // One that cannot be released lapses.
    if (this.leases.delete(lease)) await lease.release().catch(() => {});
  }

  private checkVersion(): Promise<void> {
    return this.checked ??= this.readOrSetAside("version", parseVersion).then((version) => {
      if (version === null || version === VERSION) return;
      throw new Error(
        `the storage in ${this.storage.description} has layout ${version}, and this release reads layout ${VERSION}`,
      );
    }).catch((error: unknown) => {
      this.checked = null;
      throw error;
    });
  }

  private async readOrSetAside<T>(key: string, parse: (text: string) => T): Promise<T | null> {
    const text = await this.storage.read(key);
    if (text === null) return null;
    try {
      return parse(text);
    } catch (error) {
      const aside = `damaged/${key}.${new Date().toISOString().replace(/[-:.]/g, "")}`;
      await this.storage.move(key, aside);
      const details = { storage: this.storage.description, key, moved_to: aside, error: messageOf(error) };
      this.log("error", "storage", "set a damaged entry aside", details);
      return null;
    }
  }
}

function parseVersion(text: string): number {
  if (!/^\d+\s*$/.test(text)) throw new Error("it is not a number");
  return Number(text);
}
