// Closes a connection without losing the last response.

import type { Buffer } from "node:buffer";
import { Deadline } from "../../runtime/clock.ts";
import { UNLISTED } from "../../runtime/indexed_set.ts";
import type { Receiver, Socket } from "../../runtime/socket/socket.ts";
import { type Writer, WriteTimer } from "../../runtime/socket/write_timer.ts";
import { LINGER_LIMITS } from "./limits.ts";
import type { ClientConnection, ListenerState } from "./listener_state.ts";

/** Whether the peer has yet to take something. Input that meets a closed socket resets it, and loses those bytes. */
export function hasUndelivered(socket: Socket): boolean {
  return (socket.delivery?.().waiting ?? socket.backlog) > 0;
}

/** A connection after its last response: it stays until that has left, and the client has had time to read it. */
export class LingeringClose implements Receiver, ClientConnection, Writer {
  place: number = UNLISTED;
  readonly tunnelled = false;
  private readonly deadline: Deadline = new Deadline(this);
  private readonly until = performance.now() + LINGER_LIMITS.time;
  private discarded = 0;
  private readonly timer: WriteTimer;

  /** `listening` says that the client may still be sending. */
  constructor(readonly socket: Socket, private readonly listenerState: ListenerState, private listening: boolean) {
    this.timer = new WriteTimer(this, listenerState.limits.writeIdle, listenerState.limits.writeMinRate);
    this.timer.wait();
    this.deadline.set(LINGER_LIMITS.silence);
    listenerState.clients.add(this);
    socket.attach(this);
    socket.end();
    socket.resume();
  }

  received(chunk: Buffer): void {
    this.discarded += chunk.length;
    if (this.discarded > LINGER_LIMITS.bytes) this.destroy();
    else if (this.listening && performance.now() < this.until) this.deadline.set(LINGER_LIMITS.silence);
  }

  ended(): void {
    this.listening = false;
    this.drained();
  }

  drained(): void {
    if (!this.listening && this.socket.backlog === 0) this.destroy();
  }

  closed(): void {
    this.destroy();
  }

  expired(): void {
    if (hasUndelivered(this.socket)) this.deadline.set(LINGER_LIMITS.silence);
    else this.destroy();
  }

  held(): number {
    return this.socket.backlog;
  }

  /** A client that has all of its answer and is still sending has not stalled; `LINGER_LIMITS` bounds that. */
  stalled(shed: boolean): void {
    if (!shed && !hasUndelivered(this.socket)) return;
    // What is in the kernel alone may still arrive after a plain close.
    this.socket.destroy(this.socket.backlog > 0);
    this.destroy();
  }

  drain(): void {}

  destroy(): void {
    this.deadline.clear();
    this.timer.rest();
    this.socket.close();
    this.listenerState.leave(this);
  }
}
