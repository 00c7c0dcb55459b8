// Shares an HTTP/2 connection fairly among its streams.

import type { Socket } from "../../../runtime/socket/socket.ts";
import { type Writer, WriteTimer } from "../../../runtime/socket/write_timer.ts";
import type { ListenerState } from "../listener_state.ts";
import type { FloodGuard } from "./flood_guard.ts";
import { FIRST_WINDOW } from "../../../http/h2/frames.ts";
import type { FrameBuffer } from "../../../http/h2/frame_buffer.ts";

/** A stream that has content to send. */
export interface Waiter {
  proceed(): void;
  abort(): void;
  /** How much content it keeps in memory. */
  readonly queued: number;
}

/**
 * Shares a connection's window and socket among its streams. `write_idle` is kept here for all of them together: a
 * stream that waits behind others, for a client that is reading, has not stalled.
 */
export class WriteScheduler implements Writer {
  /** How much content all streams together may still send. */
  window = FIRST_WINDOW;
  private readonly waiting = new Set<Waiter>();
  private rateTimer: WriteTimer | null = null;
  private over = false;

  /** `onStalled` is called when the client has stopped taking bytes from its socket, or is shed. */
  constructor(
    private readonly frames: FrameBuffer,
    private readonly floodGuard: FloodGuard,
    private readonly listenerState: ListenerState,
    private readonly onStalled: () => void,
  ) {}

  get socket(): Socket {
    return this.frames.socket;
  }

  /** For a stream that only the connection holds back. */
  join(waiter: Waiter): void {
    this.waiting.add(waiter);
    this.watch();
  }

  leave(waiter: Waiter): void {
    if (this.waiting.size > 0 && this.waiting.delete(waiter)) this.watch();
  }

  sent(bytes: number): void {
    this.window -= bytes;
    this.floodGuard.carried();
    this.rateTimer?.moved(bytes);
  }

  drained(): void {
    this.rateTimer?.moved(0);
  }

  /** A stream that must wait again goes to the back, so all take turns. */
  proceed(): void {
    if (this.waiting.size > 0) {
      for (const waiter of this.waiting) {
        if (this.window <= 0 || !this.frames.room) break;
        this.waiting.delete(waiter);
        waiter.proceed();
      }
    }
    this.watch();
  }

  stop(): void {
    this.over = true;
    this.watch();
  }

  awaitsWindow(): boolean {
    return !this.frames.blocked;
  }

  held(): number {
    return [...this.waiting].reduce((sum, waiter) => sum + waiter.queued, this.frames.unsent);
  }

  stalled(shed: boolean): void {
    if (shed || this.frames.blocked) return this.onStalled();
    for (const waiter of [...this.waiting]) waiter.abort();
    this.rateTimer?.rest();
    this.rateTimer = null;
    this.watch();
  }

  private watch(): void {
    const heldBack = this.frames.blocked || (this.window <= 0 && this.waiting.size > 0);
    if (this.over || !heldBack) return this.rateTimer?.rest();
    const { writeIdle, writeMinRate } = this.listenerState.limits;
    (this.rateTimer ??= new WriteTimer(this, writeIdle, writeMinRate)).wait();
  }
}
