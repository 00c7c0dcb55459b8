import type { Buffer } from "node:buffer";
import { Deadline } from "../../http/clock.ts";
import { UNLISTED } from "../../http/roster.ts";
import type { Receiver, Socket } from "../../http/socket/socket.ts";
import { LINGER } from "./limits.ts";
import type { Guest, Station } from "./station.ts";

/** A connection after its last response: it stays until that has left, and the client has had time to read it. */
export class Farewell implements Receiver, Guest {
  place: number = UNLISTED;
  readonly tunnelled = false;
  private readonly deadline: Deadline = new Deadline(this);
  private readonly until = performance.now() + LINGER.time;
  private discarded = 0;
  private backlog = 0;

  /** `listening` says that the client may still be sending. */
  constructor(private readonly socket: Socket, private readonly station: Station, private listening: boolean) {
    station.guests.add(this);
    socket.attach(this);
    socket.end();
    socket.resume();
    this.wait();
  }

  received(chunk: Buffer): void {
    this.discarded += chunk.length;
    if (this.discarded > LINGER.bytes || performance.now() > this.until) this.destroy();
    else if (this.listening) this.wait();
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
    if (this.socket.backlog < this.backlog) this.wait();
    else this.destroy();
  }

  dismiss(): void {}

  destroy(): void {
    this.deadline.clear();
    this.socket.close();
    this.station.leave(this);
  }

  private wait(): void {
    this.backlog = this.socket.backlog;
    this.deadline.set(LINGER.silence);
  }
}
