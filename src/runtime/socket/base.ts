// The logic that the sockets of all runtimes share.

import { Buffer } from "node:buffer";
import { readSendQueue } from "./send_queue.ts";
import { CLOSE_STALL, type Delivery, type Endpoints, type Receiver, type Socket } from "./socket.ts";
import { WriteTimer } from "./write_timer.ts";

/** Up to this size, copying the parts of a write together costs less than a system call and a packet for each. */
export const JOIN_LIMIT = 131_072;

/** An IPv4 peer of an IPv6 socket has its plain form; a Unix socket has no address. */
export function plainAddress(address: string | undefined): string {
  return address?.startsWith("::ffff:") && address.includes(".") ? address.slice(7) : address ?? "";
}

/** Writes text, bytes and text into a buffer from `at` on, and gives the offset past them. */
export function join(into: Buffer, at: number, text: string, bytes: Uint8Array | null, tail: string): number {
  let end = at + into.write(text, at, "latin1");
  if (bytes !== null) {
    into.set(bytes, end);
    end += bytes.length;
  }
  return tail === "" ? end : end + into.write(tail, end, "latin1");
}

/** What the sockets of all runtimes share: the receiver, and the order of ending and closing. */
export abstract class BaseSocket implements Socket {
  protected gone = false;
  protected paused = false;
  /** No more may be written. */
  protected ending = false;
  private shut = false;
  private blocked = false;
  private receiver: Receiver | null = null;
  /** What happened before there was a receiver. */
  private early: ((receiver: Receiver) => void)[] | null = null;
  private closing: WriteTimer | null = null;
  private lastDelivery: Delivery | null = null;

  abstract readonly backlog: number;
  abstract endpoints(): Endpoints;
  /** Takes all of the bytes, and says whether there is room for more. `flushed` follows when no backlog is left. */
  protected abstract send(bytes: Uint8Array): boolean;
  protected abstract setReading(reading: boolean): void;
  protected abstract shutdown(): void;
  protected abstract release(reset: boolean): void;

  attach(receiver: Receiver): void {
    this.receiver = receiver;
    const early = this.early;
    if (early === null) return;
    this.early = null;
    this.resume();
    for (const event of early) if (this.receiver !== null) event(this.receiver);
  }

  write(bytes: Uint8Array): boolean {
    return this.ending ? false : this.noteRoom(this.send(bytes));
  }

  writeText(text: string, bytes: Uint8Array | null = null, tail = ""): boolean {
    if (this.ending) return false;
    if (bytes === null || (bytes.length <= JOIN_LIMIT && (text !== "" || tail !== ""))) {
      return this.noteRoom(this.sendJoined(text, bytes, tail));
    }
    if (text !== "") this.sendJoined(text, null, "");
    const room = this.send(bytes);
    return this.noteRoom(tail === "" ? room : this.sendJoined(tail, null, ""));
  }

  /** -1 where the runtime does not tell. */
  descriptor(): number {
    return -1;
  }

  delivery(): Delivery {
    const backlog = this.backlog;
    const queue = this.gone ? null : readSendQueue(this.descriptor());
    const waiting = backlog + (queue?.waiting ?? 0);
    const last = this.lastDelivery ?? { taken: 0, waiting };
    // Without the kernel's count, progress shows only as a fall in what waits.
    const taken = Math.max(last.taken, queue?.taken ?? last.taken + last.waiting - waiting);
    return this.lastDelivery = { taken, waiting };
  }

  pause(): void {
    if (this.gone || this.paused) return;
    this.paused = true;
    this.setReading(false);
  }

  resume(): void {
    if (this.gone || !this.paused) return;
    this.paused = false;
    this.setReading(true);
  }

  end(): void {
    if (this.ending) return;
    this.ending = true;
    if (this.backlog > 0) {
      this.blocked = true;
      return;
    }
    this.shut = true;
    this.shutdown();
  }

  close(): void {
    if (this.gone || this.closing !== null) return;
    if (this.backlog === 0) return this.destroy();
    this.ending = true;
    this.receiver = this.early = null;
    const writer = { socket: this, held: () => this.backlog, stalled: () => this.destroy(true) };
    this.closing = new WriteTimer(writer, CLOSE_STALL);
    this.closing.wait();
    // Unread input would turn the close into a reset, and cost the peer what it has not read yet.
    this.resume();
  }

  destroy(reset = false): void {
    this.receiver = this.early = null;
    if (this.gone) return;
    this.gone = this.ending = true;
    this.closing?.rest();
    this.release(reset);
  }

  protected sendJoined(text: string, bytes: Uint8Array | null, tail: string): boolean {
    const joined = Buffer.allocUnsafe(text.length + (bytes?.length ?? 0) + tail.length);
    join(joined, 0, text, bytes, tail);
    return this.send(joined);
  }

  // The rest is for the runtime's events.

  arrived(chunk: Buffer): void {
    if (this.receiver !== null) this.receiver.received(chunk);
    else this.keep((receiver) => receiver.received(chunk));
  }

  peerEnded(): void {
    if (this.gone) return;
    if (this.receiver !== null) this.receiver.ended();
    else this.keep((receiver) => receiver.ended());
  }

  flushed(): void {
    if (this.gone) return;
    if (this.closing !== null) return this.destroy();
    if (this.ending && !this.shut) {
      this.shut = true;
      this.shutdown();
    }
    if (!this.blocked) return;
    this.blocked = false;
    this.receiver?.drained();
  }

  lost(error: Error | null): void {
    if (this.gone) return;
    const { receiver, early, closing } = this;
    this.destroy();
    if (receiver !== null) receiver.closed(error);
    else if (closing === null) this.early = [...early ?? [], (late) => late.closed(error)];
  }

  private noteRoom(room: boolean): boolean {
    if (!room) this.blocked = true;
    return room;
  }

  private keep(event: (receiver: Receiver) => void): void {
    if (this.gone || this.closing !== null) return;
    (this.early ??= []).push(event);
    this.pause();
  }
}
