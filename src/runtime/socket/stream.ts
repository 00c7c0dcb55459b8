// Between our sockets and node's streams, which TLS and HTTP/2 are built on.

import type { Buffer } from "node:buffer";
import type { Socket as NodeSocket } from "node:net";
import { Duplex } from "node:stream";
import { descriptorOfStream } from "../private_apis.ts";
import { BaseSocket, plainAddress } from "./base.ts";
import type { Endpoints, Socket } from "./socket.ts";

type Stream = Duplex & Partial<Pick<NodeSocket, keyof Endpoints | "resetAndDestroy">>;

const HIGH_WATER = 65_536;

export function endpointsOf(socket: Stream): Endpoints {
  return {
    remoteAddress: plainAddress(socket.remoteAddress),
    remotePort: socket.remotePort ?? 0,
    localAddress: plainAddress(socket.localAddress),
    localPort: socket.localPort ?? 0,
  };
}

/** The sockets under the streams that `toDuplex` made. */
const wrapped = new WeakMap<Duplex, Socket>();

function descriptorOf(stream: Duplex): number {
  const socket = wrapped.get(stream);
  return socket instanceof BaseSocket ? socket.descriptor() : descriptorOfStream(stream);
}

class StreamSocket extends BaseSocket {
  backlog = 0;

  constructor(private readonly stream: Stream, private readonly transport: Duplex) {
    super();
    stream.allowHalfOpen = true;
    stream.on("data", (chunk: Buffer) => this.arrived(chunk));
    stream.on("end", () => this.peerEnded());
    stream.on("error", (error: Error) => this.lost(error));
    stream.on("close", () => this.lost(null));
    if (stream.destroyed) this.lost(null);
    else stream.resume();
  }

  override descriptor(): number {
    return descriptorOf(wrapped.has(this.transport) ? this.transport : this.stream);
  }

  endpoints(): Endpoints {
    return endpointsOf(this.stream);
  }

  protected send(bytes: Uint8Array): boolean {
    this.backlog += bytes.length;
    this.stream.write(bytes, (error) => {
      this.backlog -= bytes.length;
      if (error) this.lost(error);
      else if (this.backlog === 0) this.flushed();
    });
    return this.backlog < HIGH_WATER;
  }

  protected setReading(reading: boolean): void {
    if (reading) this.stream.resume();
    else this.stream.pause();
  }

  protected shutdown(): void {
    this.stream.end();
  }

  protected release(reset: boolean): void {
    try {
      if (reset && !this.stream.destroyed) this.stream.resetAndDestroy?.();
    } catch {
      // Only a TCP socket can be reset.
    }
    this.stream.destroy();
  }
}

/** Takes a stream over, such as a TLS socket. `transport` is the stream that it runs over. */
export function fromDuplex(stream: Duplex, transport: Duplex = stream): Socket {
  return new StreamSocket(stream, transport);
}

/** Takes a socket over. */
export function toDuplex(socket: Socket): Duplex {
  let written: (() => void) | null = null;
  const stream = new Duplex({
    read: () => socket.resume(),
    write(chunk: Buffer, _encoding: string, done: () => void): void {
      if (socket.write(chunk)) done();
      else written = done;
    },
    final(done: () => void): void {
      socket.end();
      done();
    },
    destroy(error: Error | null, done: (error: Error | null) => void): void {
      if (error === null) socket.close();
      else socket.destroy();
      done(error);
    },
  });
  wrapped.set(stream, socket);
  socket.attach({
    received(chunk: Buffer): void {
      if (!stream.push(chunk)) socket.pause();
    },
    ended: () => void stream.push(null),
    drained(): void {
      const done = written;
      written = null;
      done?.();
    },
    closed: (error) => void stream.destroy(error ?? undefined),
  });
  return stream;
}
