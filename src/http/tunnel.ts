// Carries bytes both ways after a protocol switch, as for a WebSocket.

import type { Buffer } from "node:buffer";
import type { Body, Sink } from "./body.ts";
import { HttpError } from "./error.ts";
import { PushBody } from "./push_body.ts";
import type { Receiver, Socket } from "../runtime/socket/socket.ts";

/**
 * One end of a connection that no longer speaks HTTP. As a body it is what the peer sends, and its end is the peer's
 * half-close. The socket is closed when both ways have ended, or either has failed.
 */
export class Tunnel implements Body {
  readonly length = null;
  readonly whole = null;
  bytesRead = 0;
  bytesSent = 0;
  private readonly incoming: PushBody;
  private outgoing: Body | null = null;
  private peerEnded = false;
  private sent = false;
  private over = false;

  /** `early` came after the last head. `onClosed` hears whether both ways ended in order. */
  constructor(
    private readonly socket: Socket,
    early: Uint8Array | null,
    private readonly onClosed?: (orderly: boolean) => void,
  ) {
    this.incoming = new PushBody(null, {
      pause: () => socket.pause(),
      resume: () => socket.resume(),
      wanted(): void {},
      cancelled: () => this.finish(false),
    });
    socket.resume();
    if (early !== null && early.length > 0) this.receive(early);
    socket.attach(this.receiver());
  }

  /** Sends a body to the peer, and a half-close at its end. */
  send(body: Body): void {
    if (this.over) return body.cancel();
    this.outgoing = body;
    body.pipe({
      write: (chunk: Uint8Array): boolean => {
        this.bytesSent += chunk.length;
        return this.socket.write(chunk);
      },
      end: (): void => {
        this.sent = true;
        if (this.peerEnded) this.finish(true);
        else this.socket.end();
      },
      fail: () => this.finish(false),
    });
  }

  /** For a half-close that came before the tunnel was made. */
  ended(): void {
    this.peerEnded = true;
    this.incoming.end(null);
    if (this.sent) this.finish(true);
  }

  pipe(sink: Sink): void {
    this.incoming.pipe(sink);
  }

  resume(): void {
    this.incoming.resume();
  }

  cancel(): void {
    this.incoming.cancel();
    if (this.outgoing === null) this.finish(false);
  }

  /** Ends both ways at once. */
  destroy(): void {
    this.finish(false);
  }

  private receive(chunk: Uint8Array): void {
    this.bytesRead += chunk.length;
    this.incoming.push(chunk);
  }

  private receiver(): Receiver {
    return {
      received: (chunk: Buffer) => this.receive(chunk),
      ended: () => this.ended(),
      drained: () => this.outgoing?.resume(),
      closed: (error: Error | null): void => {
        if (error === null && this.sent) this.ended();
        else this.finish(false);
      },
    };
  }

  private finish(orderly: boolean): void {
    if (this.over) return;
    this.over = true;
    // Even after a failure, what the other end said last (a WebSocket's close frame, say) is worth delivering.
    this.socket.close();
    this.incoming.fail(new HttpError(502, "the tunnel broke off"));
    if (!this.sent) this.outgoing?.cancel();
    this.onClosed?.(orderly);
  }
}
