import type { Socket } from "../../../runtime/socket/socket.ts";
import { type Writer, WriteTimer } from "../../../runtime/socket/write_timer.ts";
import type { ListenerState } from "../listener_state.ts";
import type { FloodGuard } from "./flood_guard.ts";
import { FIRST_WINDOW } from "../../../http/h2/frames.ts";
import type { FrameBuffer } from "../../../http/h2/frame_buffer.ts";

/** A stream that has content to send. */
export interface Waiter {
  proceed(): void;
  cut(): void;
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
  private pace: WriteTimer | null = null;
  private over = false;

  /** `deaf` is called when the client has stopped taking bytes from its socket, or is shed. */
  constructor(
    private readonly outbox: FrameBuffer,
    private readonly conduct: FloodGuard,
    private readonly station: ListenerState,
    private readonly deaf: () => void,
  ) {}

  get socket(): Socket {
    return this.outbox.socket;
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
    this.conduct.carried();
    this.pace?.moved(bytes);
  }

  drained(): void {
    this.pace?.moved(0);
  }

  /** A stream that must wait again goes to the back, so all take turns. */
  proceed(): void {
    if (this.waiting.size > 0) {
      for (const waiter of this.waiting) {
        if (this.window <= 0 || !this.outbox.room) break;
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
    return !this.outbox.blocked;
  }

  held(): number {
    return [...this.waiting].reduce((sum, waiter) => sum + waiter.queued, this.outbox.unsent);
  }

  stalled(shed: boolean): void {
    if (shed || this.outbox.blocked) return this.deaf();
    for (const waiter of [...this.waiting]) waiter.cut();
    this.pace?.rest();
    this.pace = null;
    this.watch();
  }

  private watch(): void {
    const heldBack = this.outbox.blocked || (this.window <= 0 && this.waiting.size > 0);
    if (this.over || !heldBack) return this.pace?.rest();
    const { writeIdle, writeMinRate } = this.station.limits;
    (this.pace ??= new WriteTimer(this, writeIdle, writeMinRate)).wait();
  }
}
