// The socket interface that the rest of Fairway uses.

import type { Buffer } from "node:buffer";

/** Where to listen, or what to dial. A host has no brackets; an empty one means every interface. */
export type SocketAddress =
  | { readonly kind: "tcp"; readonly host: string; readonly port: number }
  | { readonly kind: "unix"; readonly path: string; readonly mode?: number };

/** The two ends of a connection. On a Unix socket the addresses are empty and the ports 0. */
export interface Endpoints {
  readonly remoteAddress: string;
  readonly remotePort: number;
  readonly localAddress: string;
  readonly localPort: number;
}

/** Hears what happens on a socket. No method of a socket calls its receiver before it returns, except `attach`. */
export interface Receiver {
  /** The chunk is the receiver's to keep. One that was on its way may still come after `pause`. */
  received(chunk: Buffer): void;
  /** The peer sends no more. Writing still works, and the socket must still be closed. */
  ended(): void;
  /** All that was written has left, after a write that gave false, or an `end` that had to wait. */
  drained(): void;
  /** The socket is gone, and not through our own `close` or `destroy`. */
  closed(error: Error | null): void;
}

/** How far the peer has come with what was written. */
export interface Delivery {
  /** Grows by the bytes that it takes. Only the difference between two readings has a meaning. */
  readonly taken: number;
  /** What it has yet to take: the backlog, and what the kernel holds, where that can be asked. */
  readonly waiting: number;
}

/** A byte stream in both directions, made of calls, as a `Body` is. Every method is harmless once it is gone. */
export interface Socket {
  /** Sets or replaces the receiver. Nothing is lost before the first one. */
  attach(receiver: Receiver): void;
  /** Takes all of the bytes, which must not change afterwards. False asks for a pause until `drained`. */
  write(bytes: Uint8Array): boolean;
  /** A byte string, then bytes, then a byte string: in one system call where they are small. */
  writeText(text: string, bytes?: Uint8Array | null, tail?: string): boolean;
  /** How many bytes wait to be sent. */
  readonly backlog: number;
  /** Asks the kernel, so it is not for the path of an ordinary request. */
  delivery?(): Delivery;
  /** Takes bytes that have arrived ahead of the receiver, and gives their number. It never waits. */
  readWaiting?(into: Uint8Array): number;
  /** Its descriptor, if bytes may be written to it directly now: it is plain, open, and has no backlog. Else -1. */
  bareForWriting?(): number;
  /** The same for reading: nothing that was read is yet to be delivered. */
  bareForReading?(): number;
  pause(): void;
  resume(): void;
  /** Sends what waits, then a half-close. Reading goes on. */
  end(): void;
  /** Sends what waits, then closes; gives up on a peer that takes nothing for `CLOSE_STALL`. */
  close(): void;
  /** Closes now, and drops what waits. With `reset`, a TCP peer sees an error where it would have seen an end. */
  destroy(reset?: boolean): void;
  endpoints(): Endpoints;
}

export const CLOSE_STALL = 30_000;

/** After this much silence, in milliseconds, TCP asks whether the peer is still there. */
export const KEEPALIVE_IDLE = 15_000;

export interface ListenOptions {
  readonly reusePort?: boolean;
  /** A socket that listens already, which the acceptor then owns. */
  readonly fd?: number;
}

/** A listening socket. */
export interface Acceptor {
  /** With the port that was chosen, if 0 was asked for. */
  readonly address: SocketAddress;
  /** To be called now and then, where a failed accept would otherwise be the last. */
  revive?(): void;
  /** Stops accepting. The connections stay. */
  close(): void;
}
