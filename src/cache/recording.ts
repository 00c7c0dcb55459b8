// Takes an answer's body as fast as it comes, while any number of clients read it, each at its own pace.

import { Buffer } from "node:buffer";
import type { Body, Sink } from "../http/body.ts";
import { HttpError, messageOf } from "../http/error.ts";
import type { Fields } from "../http/fields.ts";
import { Entry, type Head } from "./entry.ts";
import { PendingFile, removeFile } from "./folder.ts";
import { CACHE_LIMITS, type CacheStore } from "./store.ts";

/** Small chunks are copied together into blocks of up to this size. */
const BLOCK = 65_536;
/** How much may wait for the disk, or for the fastest reader of a body that is not kept. */
const BACKLOG = 512 << 10;
/** Of a body that is not kept, how far a reader may fall behind the fastest before it is cut off. */
const MAX_LAG = 16 << 20;

export interface RecordingEvents {
  /** Makes the entry's head, once the body is whole. Null if it is no longer to be stored. */
  head(): Head | null;
  moved(): void;
  /** It takes no more readers: the body is stored, has broken off, or has outgrown the limit. */
  closed(): void;
  /** Its last reader has left. */
  abortIfUnwanted(): void;
}

interface Block {
  readonly start: number;
  readonly bytes: Buffer;
  used: number;
  /** It was taken ahead of the readers, for the store, and counts against its bound for as long as it is held. */
  readonly counts: boolean;
}

class Reader implements Body {
  readonly whole = null;
  position = 0;
  sink: Sink | null = null;
  state: "paused" | "flowing" | "loading" | "done" = "paused";

  constructor(readonly length: number | null, private readonly recording: Recording) {}

  pipe(sink: Sink): void {
    this.sink = sink;
    this.resume();
  }

  resume(): void {
    if (this.state !== "paused" || this.sink === null) return;
    this.state = "flowing";
    this.recording.feed(this);
    this.recording.settle();
  }

  cancel(): void {
    this.recording.release(this);
  }

  give(chunk: Uint8Array): void {
    this.position += chunk.length;
    this.state = "flowing";
    if (!this.sink!.write(chunk) && this.state === "flowing") this.state = "paused";
  }
}

export class Recording implements Sink {
  private readonly readers = new Set<Reader>();
  private blocks: Block[] = [];
  private size = 0;

  private draft: PendingFile | null = null;
  /** Reads and writes of the draft that are under way. */
  private operations = 0;
  /** How much of the draft the store has been told of. */
  private onDisk = 0;
  private writing = false;
  private keeps = true;
  private paused = false;
  private ending: { readonly trailers: Fields | null } | HttpError | null = null;

  constructor(
    private readonly source: Body,
    private readonly limit: number,
    private readonly store: CacheStore,
    private readonly events: RecordingEvents,
  ) {}

  get hasEnded(): boolean {
    return this.ending !== null;
  }

  get hasReaders(): boolean {
    return this.readers.size > 0;
  }

  reader(): Body {
    const reader = new Reader(this.source.length, this);
    this.readers.add(reader);
    return reader;
  }

  write(chunk: Uint8Array): boolean {
    this.append(chunk);
    const { settings, filling } = this.store;
    if (
      this.size > this.limit || filling.memory > settings.memory / 2 || filling.folder > (settings.folder?.size ?? 0)
    ) this.close();
    this.events.moved();
    this.feedAll();
    return !(this.paused = this.isAhead());
  }

  end(trailers: Fields | null): void {
    this.ending = { trailers };
    if (trailers?.size || this.size !== (this.source.length ?? this.size)) this.close();
    else if (this.keeps && this.draft === null && !this.needsFile) this.keep();
    this.feedAll();
  }

  fail(error: HttpError): void {
    this.ending ??= error;
    this.close();
    this.feedAll();
  }

  /** The upstream's request is over. A body that is whole still goes to the disk. */
  abandon(): void {
    if (this.ending === null) this.fail(new HttpError(502, "nobody waits for the answer"));
  }

  feed(reader: Reader): void {
    while (reader.state === "flowing") {
      const { position } = reader;
      const block = this.blocks.findLast(({ start }) => start <= position);
      if (position === this.size) return this.ending === null ? undefined : this.conclude(reader, this.ending);
      if (block !== undefined) {
        reader.give(
          block.bytes.subarray(position - block.start, Math.min(block.used, position - block.start + 2 * BLOCK)),
        );
      } else if (position < (this.draft?.size ?? 0)) this.load(reader);
      else this.conclude(reader, new HttpError(502, "the client fell too far behind an answer that it shared"));
    }
  }

  release(reader: Reader): void {
    reader.state = "done";
    if (!this.readers.delete(reader)) return;
    if (this.readers.size === 0 && this.ending === null) this.events.abortIfUnwanted();
    this.settle();
  }

  /** Writes what is due, frees what nobody needs, and lets the upstream go on if there is room. */
  settle(): void {
    if (this.keeps && !this.writing && this.needsFile) this.spill();
    const needed = this.firstNeeded();
    while (this.blocks.length > 0 && this.blocks[0]!.start + this.blocks[0]!.used <= needed) this.drop();
    if (this.draft !== null && !this.keeps && this.readers.size === 0 && this.operations === 0) {
      this.draft.close();
      this.draft = null;
    }
    if (!this.paused || this.isAhead()) return;
    this.paused = false;
    this.source.resume();
  }

  /** The offset of the first byte that must stay in memory. */
  private firstNeeded(): number {
    if (this.keeps) return this.draft?.size ?? 0;
    if (this.readers.size === 0) return this.size;
    if (this.ending !== null) return 0;
    let [slowest, fastest] = [this.size, 0];
    for (const { position } of this.readers) {
      slowest = Math.min(slowest, position);
      fastest = Math.max(fastest, position);
    }
    return Math.max(slowest, fastest - MAX_LAG);
  }

  private drop(): void {
    const { bytes, counts } = this.blocks.shift()!;
    if (counts) this.store.filling.memory -= bytes.length;
  }

  private add(block: Block): Block {
    this.blocks.push(block);
    if (block.counts) this.store.filling.memory += block.bytes.length;
    if (block.counts) this.store.makeRoom();
    return block;
  }

  private get needsFile(): boolean {
    return this.store.settings.folder !== null && this.size > CACHE_LIMITS.bodyInMemory;
  }

  private isAhead(): boolean {
    if (this.keeps) return this.needsFile && this.size - (this.draft?.size ?? 0) > BACKLOG;
    return this.readers.values().every(({ position }) => this.size - position > BACKLOG);
  }

  private append(chunk: Uint8Array): void {
    for (let done = 0; done < chunk.length;) {
      let last = this.blocks.at(-1);
      if (last === undefined || last.used === last.bytes.length) {
        const expected = this.source.length === null ? this.size : this.source.length - this.size;
        const bytes = Buffer.allocUnsafeSlow(Math.min(BLOCK, Math.max(chunk.length - done, expected)));
        last = this.add({ start: this.size, bytes, used: 0, counts: this.keeps });
      }
      const part = chunk.subarray(done, done + last.bytes.length - last.used);
      last.bytes.set(part, last.used);
      last.used += part.length;
      this.size += part.length;
      done += part.length;
    }
  }

  private feedAll(): void {
    for (const reader of this.readers) this.feed(reader);
    this.settle();
  }

  private conclude(reader: Reader, ending: NonNullable<Recording["ending"]>): void {
    this.release(reader);
    if (ending instanceof HttpError) reader.sink!.fail(ending);
    else reader.sink!.end(ending.trailers?.clone() ?? null);
  }

  private load(reader: Reader): void {
    const draft = this.draft!;
    reader.state = "loading";
    this.operations++;
    draft.read(reader.position, Math.min(2 * BLOCK, draft.size - reader.position)).then(
      (chunk) => reader.state === "loading" && reader.give(chunk),
      (error) => reader.state === "loading" && this.conclude(reader, new HttpError(500, messageOf(error))),
    ).finally(() => {
      this.operations--;
      this.feed(reader);
      this.settle();
    });
  }

  /** One step on the way to the disk: what has come since the last, or at the end the head. */
  private async spill(): Promise<void> {
    const written = this.draft?.size ?? 0;
    if (written === this.size && this.ending === null) return;
    this.writing = true;
    this.operations++;
    try {
      const draft = this.draft ??= new PendingFile(this.store.settings.folder!.path);
      if (written < this.size) {
        const bytes = this.joined(written);
        await draft.append(bytes);
        if (this.keeps) this.store.filling.folder += bytes.length;
        this.onDisk += bytes.length;
        this.store.makeRoom();
      } else {
        const head = this.events.head();
        const file = head && await draft.commit(head);
        this.close();
        if (file && this.events.head()) this.store.put(new Entry(head, file));
        else if (file) removeFile(file.path);
      }
    } catch (error) {
      this.store.reportFolder(error);
      this.close();
    }
    this.writing = false;
    this.operations--;
    queueMicrotask(() => this.settle());
  }

  private joined(from: number): Buffer {
    const [first] = this.blocks;
    if (from === 0 && first?.bytes.length === this.size) return first.bytes;
    const all = Buffer.allocUnsafeSlow(this.size - from);
    for (const { start, bytes, used } of this.blocks) {
      if (start + used > from) bytes.copy(all, Math.max(0, start - from), Math.max(0, from - start), used);
    }
    return all;
  }

  private keep(): void {
    const head = this.events.head();
    this.close();
    if (head === null) return;
    // Readers that are behind go on from the entry's own bytes.
    const bytes = this.joined(0);
    while (this.blocks.length > 0) this.drop();
    this.store.put(new Entry(head, bytes));
    if (this.readers.values().some(({ position }) => position < this.size)) {
      this.add({ start: 0, bytes, used: this.size, counts: true });
    }
  }

  private close(): void {
    if (!this.keeps) return;
    this.keeps = false;

    this.store.filling.folder -= this.onDisk;
    this.events.closed();
  }
}
