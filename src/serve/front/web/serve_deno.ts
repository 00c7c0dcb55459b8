// Listens with `Deno.serve`.

import type { Connection } from "../../../http/connection.ts";
import type { MaybePromise } from "../../../http/reply.ts";
import { UNLISTED } from "../../../runtime/indexed_set.ts";
import { plainAddress } from "../../../runtime/socket/base.ts";
import { BACKLOG } from "../../../runtime/socket/descriptor.ts";
import type { Acceptor, SocketAddress } from "../../../runtime/socket/socket.ts";
import type { ClientConnection, ListenerState } from "../listener_state.ts";
import { answerRequest, WebCall } from "./web_call.ts";

/** What Deno.serve tells a handler about the client. */
export interface ServeInfo {
  readonly remoteAddr?: { readonly transport?: string; readonly hostname?: string; readonly port?: number };
}

export function connectionInfoOf(info: ServeInfo | undefined, localAddress: string, localPort: number): Connection {
  const peer = info?.remoteAddr;
  return {
    remoteAddress: plainAddress(peer?.hostname),
    remotePort: peer?.port ?? 0,
    localAddress,
    localPort,
    tls: null,
  };
}

/** A reply that has ended may still be in Deno's hands. It gets this long to leave, once nothing else is in flight. */
const LAST_BYTES = 5_000;

// deno-lint-ignore require-await -- a failure to bind is a rejection, as with the other listeners
export async function serveOnDeno(
  address: SocketAddress,
  listenerState: ListenerState,
  died: (error: Error) => void,
): Promise<Acceptor> {
  const local = address.kind === "tcp" ? { host: address.host, port: address.port } : { host: "", port: 0 };
  const handler = (request: Request, info: ServeInfo): MaybePromise<Response> =>
    answerRequest(request, connectionInfoOf(info, local.host, local.port), listenerState);
  const options = {
    automaticCompression: false,
    onListen: (bound: Deno.Addr): void => void ("port" in bound && (local.port = bound.port)),
    onError(error: unknown): Response {
      listenerState.fault(error);
      return new Response(null, { status: 500 });
    },
  };
  const server = address.kind === "unix"
    ? Deno.serve({ ...options, path: address.path }, handler)
    : Deno.serve({ ...options, hostname: address.host, port: address.port, tcpBacklog: BACKLOG }, handler);
  // It stops for good when it cannot accept a connection.
  server.finished.catch(died);
  return {
    address: address.kind === "unix" ? address : { ...address, port: local.port },
    close: () => shutDown(server, listenerState),
  };
}

/** Holds the listener's close back until Deno has sent what it was given. */
function shutDown(server: Deno.HttpServer, listenerState: ListenerState): void {
  let begun = false;
  let lastBusy = performance.now();
  const leave = (): void => {
    clearInterval(timer);
    if (!begun) server.shutdown().catch(() => {});
    begun = true;
    server.unref();
    listenerState.leave(client);
  };
  const look = (): void => {
    const others = listenerState.clients.list((other) => other !== client && !other.tunnelled);
    if (others.length > 0) lastBusy = performance.now();
    if (performance.now() - lastBusy > LAST_BYTES) return leave();
    // A shutdown breaks off the request bodies that are being read.
    if (begun || (listenerState.closing && others.some((other) => other instanceof WebCall && other.uploading))) return;
    begun = true;
    server.shutdown().then(leave, leave);
  };
  const client: ClientConnection = { place: UNLISTED, tunnelled: false, drain(): void {}, destroy: leave };
  const timer = setInterval(look, 50);
  listenerState.clients.add(client);
  look();
}
