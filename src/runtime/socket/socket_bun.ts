// Bun's own sockets, which cost a tenth less a request than node:net on top of them.

import { Buffer } from "node:buffer";
import { readSync } from "node:fs";
import { Deadline } from "../clock.ts";
import { detachNativeSocket } from "../private_apis.ts";
import { BaseSocket, join, plainAddress } from "./base.ts";
import { dialStream } from "./dial_stream.ts";
import { BATCH_LIMIT, deliverLater, outgoing, sendLater, type Waiter } from "./io_batch.ts";
import {
  type Acceptor,
  type Endpoints,
  KEEPALIVE_IDLE,
  type ListenOptions,
  type Socket,
  type SocketAddress,
} from "./socket.ts";

interface NativeSocket extends Partial<Endpoints> {
  data: BunSocket | undefined;
  readonly fd: number;
  /** Gives how much the kernel took, or -1. It keeps nothing. */
  write(bytes: Uint8Array, offset?: number, length?: number): number;
  pause(): void;
  resume(): void;
  shutdown(): void;
  close(): void;
  terminate(): void;
  /** Replaces the handlers of its events. */
  reload(options: { socket: object }): void;
  setKeepAlive(enable: boolean, idle: number): void;
}

declare const Bun: {
  listen(options: object): { readonly port: number; stop(): void };
};

class BunSocket extends BaseSocket implements Waiter {
  /** What the kernel had no room for. */
  private queue: Uint8Array[] | null = null;
  private queued = 0;
  /** The read, and the stretch of `outgoing`, that wait for the end of this turn. */
  private unread: Buffer | null = null;
  private from = 0;
  private to = 0;

  private readonly aging: Deadline = new Deadline(this);

  constructor(private readonly native: NativeSocket) {
    super();
    native.data = this;
    this.aging.set(KEEPALIVE_IDLE);
  }

  /** Whoever asks acts on the answer, so a write that waits for its turn goes first. */
  get backlog(): number {
    this.sendWaiting();
    return this.queued;
  }

  /** TCP keep-alive takes four system calls to turn on, and most connections are gone before it would matter. */
  expired(): void {
    this.native.setKeepAlive(true, KEEPALIVE_IDLE);
  }

  override descriptor(): number {
    return this.native.fd;
  }

  endpoints(): Endpoints {
    const native = this.native;
    return {
      remoteAddress: plainAddress(native.remoteAddress),
      remotePort: native.remotePort ?? 0,
      localAddress: plainAddress(native.localAddress),
      localPort: native.localPort ?? 0,
    };
  }

  read(chunk: Buffer): void {
    this.deliver();
    if (chunk.length > BATCH_LIMIT) return this.arrived(chunk);
    this.unread = chunk;
    deliverLater(this);
  }

  deliver(): void {
    const chunk = this.unread;
    if (chunk === null) return;
    this.unread = null;
    try {
      this.arrived(chunk);
    } catch (error) {
      this.lost(error as Error);
    }
  }

  bareForWriting(): number {
    return this.ending || this.backlog > 0 ? -1 : this.native.fd;
  }

  bareForReading(): number {
    return this.gone || this.paused || this.unread !== null ? -1 : this.native.fd;
  }

  readWaiting(into: Uint8Array): number {
    if (this.bareForReading() < 0) return 0;
    try {
      return readSync(this.native.fd, into, 0, into.length, null);
    } catch {
      // Nothing is there, or the connection is lost, which its next event will say.
      return 0;
    }
  }

  sendWaiting(): void {
    const { from, to } = this;
    if (from === to) return;
    this.from = this.to = 0;
    const taken = Math.max(0, this.native.write(outgoing, from, to - from));
    if (from + taken < to) this.hold(Buffer.from(outgoing.subarray(from + taken, to)));
  }

  override peerEnded(): void {
    this.deliver();
    super.peerEnded();
  }

  override lost(error: Error | null): void {
    this.deliver();
    super.lost(error);
  }

  writable(): void {
    const queue = this.queue;
    if (queue === null) return;
    while (queue.length > 0) {
      const bytes = queue[0]!;
      const taken = Math.max(0, this.native.write(bytes));
      this.queued -= taken;
      if (taken < bytes.length) {
        queue[0] = bytes.subarray(taken);
        return;
      }
      queue.shift();
    }
    this.queue = null;
    this.flushed();
  }

  protected send(bytes: Uint8Array): boolean {
    this.sendWaiting();
    const taken = this.queue === null ? Math.max(0, this.native.write(bytes)) : 0;
    return taken === bytes.length ? this.queue === null : this.hold(bytes.subarray(taken));
  }

  protected override sendJoined(text: string, bytes: Uint8Array | null, tail: string): boolean {
    const size = text.length + (bytes?.length ?? 0) + tail.length;
    if (this.backlog > 0 || size > outgoing.length) return super.sendJoined(text, bytes, tail);
    this.from = sendLater(this, size);
    this.to = join(outgoing, this.from, text, bytes, tail);
    return size <= BATCH_LIMIT || this.backlog === 0;
  }

  protected setReading(reading: boolean): void {
    if (reading) this.native.resume();
    else this.native.pause();
  }

  protected shutdown(): void {
    this.native.shutdown();
  }

  protected release(reset: boolean): void {
    this.sendWaiting();
    this.aging.clear();
    this.queue = null;
    this.queued = 0;
    if (reset) this.native.terminate();
    else this.native.close();
  }

  private hold(bytes: Uint8Array): false {
    (this.queue ??= []).push(bytes);
    this.queued += bytes.length;
    return false;
  }
}

const EVENTS = {
  data: (native: NativeSocket, chunk: Buffer): void => native.data?.read(chunk),
  drain: (native: NativeSocket): void => native.data?.writable(),
  end: (native: NativeSocket): void => native.data?.peerEnded(),
  close: (native: NativeSocket, error?: Error): void => native.data?.lost(error ?? null),
  // What a receiver threw ends its own connection, and no other.
  error: (native: NativeSocket, error: Error): void => native.data?.lost(error),
};

function place(address: SocketAddress): object {
  return address.kind === "unix" ? { unix: address.path } : { hostname: address.host, port: address.port };
}

export function listenOnBun(
  address: SocketAddress,
  options: ListenOptions,
  accept: (socket: Socket) => void,
): Acceptor {
  const open = (native: NativeSocket): void => accept(new BunSocket(native));
  const listener = Bun.listen({
    ...options.fd === undefined ? place(address) : { fd: options.fd },
    allowHalfOpen: true,
    exclusive: !options.reusePort,
    reusePort: options.reusePort ?? false,
    socket: { ...EVENTS, open },
  });
  return {
    address: address.kind === "tcp" && options.fd === undefined ? { ...address, port: listener.port } : address,
    close: () => listener.stop(),
  };
}

/**
 * `Bun.connect` gives no way to stop a connection that is being made, so an address that drops packets would hold a
 * descriptor for two minutes. node:net has one, and the socket behind it is Bun's own, which is taken over here.
 */
export function dialOnBun(address: SocketAddress, signal?: AbortSignal): Promise<Socket> {
  return dialStream(address, {}, signal, (stream) => {
    const native = detachNativeSocket<NativeSocket>(stream);
    native.reload({ socket: EVENTS });
    return new BunSocket(native);
  });
}
