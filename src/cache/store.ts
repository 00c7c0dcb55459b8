// Holds a cache's entries within its bounds, and removes those that are invalidated or purged.

import { Buffer } from "node:buffer";
import { setTimeout as sleep } from "node:timers/promises";
import { LRUCache } from "lru-cache";
import { messageOf } from "../http/error.ts";
import { BoundedMap } from "../runtime/bounded_map.ts";
import { IndexedSet, type Member } from "../runtime/indexed_set.ts";
import type { Log } from "../runtime/log.ts";
import { noteDropped } from "../runtime/memory_bun.ts";
import type { Entry, Head } from "./entry.ts";
import { openFolder, removeFile } from "./folder.ts";

export interface StoreSettings {
  readonly memory: number;
  readonly folder: { readonly path: string; readonly size: number } | null;
}

/** Which entries to remove. URLs are without their scheme. */
export interface Purge {
  readonly resources?: readonly string[];
  readonly url?: string;
  readonly prefix?: string;
  readonly tag?: string;
}

export const CACHE_LIMITS = {
  /** Entries for one resource. */
  variants: 64,
  urlsOfEntry: 8,
  /** With a folder, a longer body goes there. */
  bodyInMemory: 256 << 10,
  /** How long a request waits for another's answer to begin, and how long one that no client waits for may rest. */
  wait: 10_000,
  /** How long, and for how many bytes of keys, it is remembered that an answer was not for sharing. */
  passTime: 120_000,
  passBytes: 4 << 20,
  /** A start waits this long for the folder to be checked. The rest is checked while requests are served. */
  loadTime: 2000,
} as const;

/** An answer on its way, which a purge may overtake. */
export interface Pending extends Member {
  readonly resource: string;
  invalidate(): void;
}

function isPurged(entry: Entry, { resources, url, prefix, tag }: Purge): boolean {
  const { resource, urls } = entry.head;
  if (resources !== undefined) return resources.includes(resource);
  if (tag !== undefined) return entry.hasTag(tag);
  if (urls.at(-1) === "*" && urls[0]!.split("/")[0] === (url ?? prefix!).split("/")[0]) return true;
  return urls.some((own) => url === undefined ? own.startsWith(prefix!) : own === url);
}

/** Adds a URL to an entry's list of them. False if the list has it, or is full. */
export function noteUrl(urls: string[], url: string): boolean {
  if (urls.includes(url) || urls.length > CACHE_LIMITS.urlsOfEntry) return false;
  urls.push(urls.length === CACHE_LIMITS.urlsOfEntry ? "*" : detached(url));
  return true;
}

export class CacheStore {
  /** The bytes that answers on their way hold in memory, and in the folder. */
  readonly filling = { memory: 0, folder: 0 };
  readonly pending = new IndexedSet<Pending>();
  private readonly entries: LRUCache<Entry, true>;
  /** Those with a file, the least used first. */
  private readonly files = new Set<Entry>();
  private fileBytes = 0;
  /** The newest first. */
  private readonly byResource = new Map<string, Entry[]>();
  /** By key, until when its requests do not wait for each other. */
  private readonly passes = new BoundedMap<string, number>(CACHE_LIMITS.passBytes, {
    weigh: (key) => key.length + 128,
  });
  /** While the folder is being checked. */
  private purgesMeanwhile: Purge[] | null = null;
  private reportedAt = -Infinity;

  /** Without `keeps`, as under `explain`, it stays empty. */
  constructor(readonly settings: StoreSettings, private readonly log: Log, private readonly keeps = true) {
    this.entries = new LRUCache({
      maxSize: Math.max(1, settings.memory),
      sizeCalculation: (_, entry) => entry.weigh(),
      dispose: (_, entry, reason) => reason === "evict" && this.forget(entry, true),
    });
  }

  get usage(): { entries: number; memory: number; folder: number } {
    return { entries: this.entries.size, memory: this.entries.calculatedSize, folder: this.fileBytes };
  }

  async load(): Promise<void> {
    if (this.settings.folder === null) return;
    const found = await openFolder(this.settings.folder.path);
    this.purgesMeanwhile = [];
    const loading = (async (): Promise<void> => {
      for await (const entry of found) {
        const { head } = entry;
        const isOld = (this.sameAs(head)?.head.rules.generatedAt ?? -Infinity) > head.rules.generatedAt;
        if (isOld || this.purgesMeanwhile?.some((purge) => isPurged(entry, purge)) !== false) {
          removeFile(entry.file!.path);
        } else this.put(entry);
      }
      this.purgesMeanwhile = null;
    })();
    await Promise.race([loading, sleep(CACHE_LIMITS.loadTime, undefined, { ref: false })]);
  }

  variantsOf(resource: string): readonly Entry[] | undefined {
    return this.byResource.get(resource);
  }

  /** Makes it the last to be evicted, and notes the URL that it was asked by. */
  use(entry: Entry, url: string): void {
    const { urls } = entry.head;
    if (this.entries.get(entry) === undefined) return;
    if (entry.file !== null && this.files.delete(entry)) this.files.add(entry);
    if (!noteUrl(urls, url)) return;
    this.entries.delete(entry);
    this.admit(entry);
  }

  put(entry: Entry): void {
    if (!this.keeps) return;
    const { resource } = entry.head;
    const old = this.sameAs(entry.head) ?? this.byResource.get(resource)?.[CACHE_LIMITS.variants - 1];
    if (old !== undefined) this.remove(old, old.file?.path !== entry.file?.path);
    this.byResource.set(resource, [entry, ...this.byResource.get(resource) ?? []]);
    if (entry.file !== null) this.files.add(entry);
    this.fileBytes += entry.file?.size ?? 0;
    this.admit(entry);
    this.makeRoom();
  }

  has(entry: Entry): boolean {
    return this.entries.has(entry);
  }

  remove(entry: Entry, withFile = true): void {
    if (this.entries.delete(entry)) this.forget(entry, withFile);
  }

  purge(purge: Purge): void {
    const { resources } = purge;
    // Past this many, what is still unchecked is dropped instead.
    if (this.purgesMeanwhile !== null && this.purgesMeanwhile.push(purge) > 10_000) this.purgesMeanwhile = null;
    for (const answer of this.pending.list(({ resource }) => resources?.includes(resource) ?? true)) {
      answer.invalidate();
    }
    const candidates = resources?.flatMap((resource) => this.byResource.get(resource) ?? []) ??
      [...this.entries.keys()];
    for (const entry of candidates) if (isPurged(entry, purge)) this.remove(entry);
  }

  /** Evicts until the entries and the answers on their way fit the bounds together. */
  makeRoom(): void {
    const { entries, settings, filling } = this;
    while (entries.size > 0 && entries.calculatedSize + filling.memory > settings.memory) entries.pop();
    for (const entry of this.files) {
      if (this.fileBytes + filling.folder <= settings.folder!.size) break;
      this.remove(entry);
    }
  }

  isPassed(key: string): boolean {
    return (this.passes.get(key) ?? 0) > Date.now();
  }

  setPassed(key: string, passed: boolean): void {
    if (!passed) this.passes.delete(key);
    else if (!this.isPassed(key)) this.passes.set(detached(key), Date.now() + CACHE_LIMITS.passTime);
  }

  reportFolder(error: unknown): void {
    if (performance.now() < this.reportedAt + 60_000) return;
    this.reportedAt = performance.now();
    this.log("warn", "http.handlers.cache", "cannot write to the cache's folder", { error: messageOf(error) });
  }

  private sameAs({ resource, context, variant, rules }: Head): Entry | undefined {
    return this.byResource.get(resource)?.find(({ head }) =>
      head.context === context && head.variant === variant && head.rules.vary.join() === rules.vary.join()
    );
  }

  private admit(entry: Entry): void {
    if (!this.entries.set(entry, true).has(entry)) this.forget(entry, true);
  }

  private forget(entry: Entry, withFile: boolean): void {
    const { head: { resource }, file } = entry;
    noteDropped(entry.weigh());
    const rest = this.byResource.get(resource)!.filter((other) => other !== entry);
    if (rest.length === 0) this.byResource.delete(resource);
    else this.byResource.set(resource, rest);
    if (!this.files.delete(entry)) return;
    this.fileBytes -= file!.size;
    if (withFile) removeFile(file!.path);
  }
}

/** A copy that does not keep alive the request's head that it was cut from. */
function detached(text: string): string {
  return Buffer.from(text, "latin1").toString("latin1");
}
