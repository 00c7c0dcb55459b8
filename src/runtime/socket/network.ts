// Dials and listens with whichever sockets the runtime does best.

import { type AddressInfo, createServer, type Socket as NodeSocket } from "node:net";
import process from "node:process";
import { resumeAccepting } from "../private_apis.ts";
import { BACKLOG } from "./descriptor.ts";
import { type Acceptor, KEEPALIVE_IDLE, type ListenOptions, type Socket, type SocketAddress } from "./socket.ts";
import { dialOnBun, listenOnBun } from "./socket_bun.ts";
import { dialOnDeno } from "./socket_deno.ts";
import { fromDuplex } from "./stream.ts";

export const ON_BUN: boolean = process.versions.bun !== undefined;

const CAUSES: Readonly<Record<string, string>> = {
  ECONNREFUSED: "connection refused",
  ECONNRESET: "connection reset",
  ENOENT: "no such file",
  EACCES: "permission denied",
  ETIMEDOUT: "timed out",
  EHOSTUNREACH: "no route to the host",
  ENETUNREACH: "the network is unreachable",
  ENOTFOUND: "no such host",
  EMFILE: "too many open files",
};

export function formatAddress(address: SocketAddress): string {
  if (address.kind === "unix") return `unix/${address.path}`;
  return `${address.host.includes(":") ? `[${address.host}]` : address.host}:${address.port}`;
}

/** The system's name for an error's cause, such as "ECONNREFUSED"; empty if it has none. */
export function codeOf(error: unknown): string {
  return error instanceof Error && "code" in error && typeof error.code === "string" ? error.code : "";
}

/** `signal` gives it up, and frees its descriptor. The error says the same on every runtime, and has a `code`. */
export async function dial(address: SocketAddress, signal?: AbortSignal): Promise<Socket> {
  try {
    return await (ON_BUN ? dialOnBun(address, signal) : dialOnDeno(address, signal));
  } catch (cause) {
    const code = codeOf(cause);
    const reason = CAUSES[code] ?? (code || String(cause));
    throw Object.assign(new Error(`dial ${formatAddress(address)}: ${reason}`, { cause }), { code });
  }
}

/** Listens with the runtime's fastest sockets. `trouble` hears why a connection could not be accepted. */
export async function listenForSockets(
  address: SocketAddress,
  options: ListenOptions,
  accept: (socket: Socket) => void,
  trouble: (error: Error) => void,
): Promise<Acceptor> {
  if (ON_BUN) return listenOnBun(address, options, accept);
  return await listenForStreams(address, options, (stream) => accept(fromDuplex(stream)), trouble);
}

/** Listens through node:net, for connections that go on to TLS or HTTP/2. They come paused. */
export function listenForStreams(
  address: SocketAddress,
  options: ListenOptions,
  accept: (stream: NodeSocket) => void,
  trouble: (error: Error) => void,
): Promise<Acceptor> {
  const server = createServer({
    allowHalfOpen: true,
    pauseOnConnect: true,
    noDelay: true,
    keepAlive: true,
    keepAliveInitialDelay: KEEPALIVE_IDLE,
  }, accept);
  const place = options.fd !== undefined
    ? { fd: options.fd }
    : address.kind === "unix"
    ? { path: address.path }
    : { host: address.host, port: address.port, reusePort: options.reusePort ?? false };
  return new Promise((resolve, reject) => {
    server.once("error", reject);
    server.listen({ ...place, backlog: BACKLOG }, () => {
      server.on("error", trouble);
      resolve({
        address: address.kind === "unix" || options.fd !== undefined
          ? address
          : { ...address, port: (server.address() as AddressInfo).port },
        revive: ON_BUN ? undefined : () => resumeAccepting(server, BACKLOG),
        close: () => void server.close(),
      });
    });
  });
}
