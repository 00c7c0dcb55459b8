// Bun's own sockets, which cost a tenth less a request than node:net on top of them.

import { Buffer } from "node:buffer";
import { Deadline } from "../clock.ts";
import { BaseSocket, join, JOIN_LIMIT, plainAddress } from "./base.ts";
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
  /** Gives how much the kernel took, or -1. It keeps nothing. */
  write(bytes: Uint8Array, offset?: number, length?: number): number;
  pause(): void;
  resume(): void;
  shutdown(): void;
  close(): void;
  terminate(): void;
  setKeepAlive(enable: boolean, idle: number): void;
}

declare const Bun: {
  listen(options: object): { readonly port: number; stop(): void };
  connect(options: object): Promise<NativeSocket>;
};

/** A write is over when it returns, so all sockets can join its parts in one place. */
const scratch = Buffer.allocUnsafeSlow(JOIN_LIMIT + 16_384);

class BunSocket extends BaseSocket {
  backlog = 0;
  private queue: Uint8Array[] | null = null;

  private readonly aging: Deadline = new Deadline(this);

  constructor(private readonly native: NativeSocket) {
    super();
    native.data = this;
    this.aging.set(KEEPALIVE_IDLE);
  }

  /** TCP keep-alive takes four system calls to turn on, and most connections are gone before it would matter. */
  expired(): void {
    this.native.setKeepAlive(true, KEEPALIVE_IDLE);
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

  writable(): void {
    const queue = this.queue;
    if (queue === null) return;
    while (queue.length > 0) {
      const bytes = queue[0]!;
      const taken = Math.max(0, this.native.write(bytes));
      this.backlog -= taken;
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
    const taken = this.queue === null ? Math.max(0, this.native.write(bytes)) : 0;
    return taken === bytes.length ? this.queue === null : this.hold(bytes.subarray(taken));
  }

  protected override sendJoined(text: string, bytes: Uint8Array | null, tail: string): boolean {
    if (this.queue !== null || text.length + (bytes?.length ?? 0) + tail.length > scratch.length) {
      return super.sendJoined(text, bytes, tail);
    }
    const size = join(scratch, text, bytes, tail);
    const taken = Math.max(0, this.native.write(scratch, 0, size));
    return taken === size || this.hold(Buffer.from(scratch.subarray(taken, size)));
  }

  protected setReading(reading: boolean): void {
    if (reading) this.native.resume();
    else this.native.pause();
  }

  protected shutdown(): void {
    this.native.shutdown();
  }

  protected release(reset: boolean): void {
    this.aging.clear();
    this.queue = null;
    this.backlog = 0;
    if (reset) this.native.terminate();
    else this.native.close();
  }

  private hold(bytes: Uint8Array): false {
    (this.queue ??= []).push(bytes);
    this.backlog += bytes.length;
    return false;
  }
}

const EVENTS = {
  data: (native: NativeSocket, chunk: Buffer): void => native.data?.arrived(chunk),
  drain: (native: NativeSocket): void => native.data?.writable(),
  end: (native: NativeSocket): void => native.data?.peerEnded(),
  close: (native: NativeSocket, error?: Error): void => native.data?.lost(error ?? null),
  // What a receiver threw ends its own connection, and no other.
  error: (native: NativeSocket, error: Error): void => native.data?.lost(error),
};

const DIALLED_EVENTS = { ...EVENTS, open: (native: NativeSocket): void => void new BunSocket(native) };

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
    ...place(address),
    allowHalfOpen: true,
    exclusive: !options.reusePort,
    reusePort: options.reusePort ?? false,
    socket: { ...EVENTS, open },
  });
  return {
    address: address.kind === "tcp" ? { ...address, port: listener.port } : address,
    close: () => listener.stop(),
  };
}

export async function dialOnBun(address: SocketAddress): Promise<Socket> {
  const native = await Bun.connect({ ...place(address), allowHalfOpen: true, socket: DIALLED_EVENTS });
  return native.data!;
}
