// Dials through node:net, whose connections can be given up on every runtime while they are being made.

import { connect, type Socket as Stream } from "node:net";
import type { SocketAddress } from "./socket.ts";

export interface StreamOptions {
  readonly localAddress?: string;
  readonly keepAlive?: boolean;
  readonly keepAliveInitialDelay?: number;
}

/** `adopt` is called before any event of the new connection. `signal` closes one that has not been made yet. */
export function dialStream<T>(
  address: SocketAddress,
  options: StreamOptions,
  signal: AbortSignal | undefined,
  adopt: (stream: Stream) => T,
): Promise<T> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const stream = connect(
      address.kind === "unix"
        ? { path: address.path }
        : { ...options, host: address.host, port: address.port, noDelay: true },
    );
    function fail(error: unknown): void {
      signal?.removeEventListener("abort", abort);
      stream.destroy();
      reject(error);
    }
    const abort = (): void => fail(signal!.reason);
    signal?.addEventListener("abort", abort);
    stream.on("error", fail).once("connect", () => {
      signal?.removeEventListener("abort", abort);
      resolve(adopt(stream));
    });
  });
}
