// Times a peer that does not take what is written to it.

import { Deadline } from "../clock.ts";
import type { Socket } from "./socket.ts";
import { addStalled, removeStalled, type StalledReader } from "./stalled_readers.ts";

/** Whatever waits for the peer: a reply, a stream, an upload or a closing connection. */
export interface Writer {
  /** Null where the runtime hides it, so that only writes show progress. */
  readonly socket: Pick<Socket, "delivery"> | null;
  /**
   * True while it waits for an HTTP/2 window and not for the socket. Only the bytes that were on their way when the
   * wait began count as progress then, and not other streams' content or the answers to PINGs.
   */
  awaitsWindow?(): boolean;
  /** How many bytes it keeps in memory for the peer. A writer without this method is never shed. */
  held?(): number;
  /** Its time is up, or it is `shed` to make room for others. */
  stalled(shed: boolean): void;
}

/** The kernel is first asked when a wait has lasted this long, and then at growing intervals. */
const MIN_INTERVAL = 500;
const MAX_INTERVAL = 5_000;

/**
 * Only time spent waiting counts. Without a rate, any progress renews the allowance of `idle` milliseconds; with one,
 * each byte adds what it is worth at that rate, so that a trickle runs out too. An `idle` of 0 never runs out.
 */
export class WriteTimer implements StalledReader {
  stalledSince = 0;
  private readonly deadline: Deadline = new Deadline(this);
  private readonly idle: number;
  private allowance: number;
  private waiting = false;
  /** When time was last taken off the allowance. */
  private chargedAt = 0;
  /** What the peer had taken at the last measurement of this wait; null before the first. */
  private taken: number | null = null;
  /** What it will have taken when all that was written before this wait has arrived. */
  private written = 0;
  /** Progress that the kernel has shown, and that must not count again when writes fill the room that it made. */
  private credited = 0;

  constructor(private readonly writer: Writer, idle: number, private readonly minRate: number = 0) {
    this.allowance = this.idle = idle || Infinity;
  }

  /** The writer is held back. Harmless if it was already. */
  wait(): void {
    if (this.waiting) return;
    this.waiting = true;
    this.stalledSince = this.chargedAt = performance.now();
    this.schedule();
  }

  /** Nothing waits for the peer. */
  rest(): void {
    if (!this.waiting) return;
    this.waiting = false;
    this.charge();
    this.deadline.clear();
    if (this.taken !== null) removeStalled(this);
    this.taken = null;
  }

  /** The writer got rid of some bytes. */
  moved(bytes: number): void {
    const waiting = this.waiting;
    this.rest();
    const repeated = Math.min(bytes, this.credited);
    this.credited -= repeated;
    this.extend(bytes - repeated);
    if (waiting) this.wait();
  }

  expired(): void {
    this.measure();
    if (this.allowance > 0) return this.schedule();
    this.rest();
    this.writer.stalled(false);
  }

  measure(): void {
    const { writer, taken: before } = this;
    const { taken, waiting } = writer.socket?.delivery?.() ?? { taken: 0, waiting: 0 };
    this.charge();
    if (before === null || !writer.awaitsWindow?.()) this.written = taken + waiting;
    this.taken = Math.min(taken, this.written);
    if (before !== null) {
      if (this.taken <= before) return;
      this.credited += this.taken - before;
      this.extend(this.taken - before);
    }
    this.stalledSince = this.chargedAt;
    if (writer.held !== undefined) addStalled(this, writer.held());
  }

  shed(): void {
    this.rest();
    this.writer.stalled(true);
  }

  private charge(): void {
    const now = performance.now();
    this.allowance -= now - this.chargedAt;
    this.chargedAt = now;
  }

  private extend(bytes: number): void {
    this.allowance = this.minRate === 0 ? this.idle : this.allowance + bytes * 1000 / this.minRate;
  }

  private schedule(): void {
    const interval = Math.max(MIN_INTERVAL, this.chargedAt - this.stalledSince);
    this.deadline.set(Math.min(interval, MAX_INTERVAL, this.idle / 4, this.allowance));
  }
}
