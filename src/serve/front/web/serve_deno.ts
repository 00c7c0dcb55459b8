import type { Connection } from "../../../http/connection.ts";
import type { Soon } from "../../../http/reply.ts";
import { plainAddress } from "../../../http/socket/base.ts";
import type { Acceptor, SocketAddress } from "../../../http/socket/socket.ts";
import type { Guest, Station } from "../station.ts";
import { answerRequest } from "./web_call.ts";

/** What Deno.serve tells a handler about the client. */
export interface ServeInfo {
  readonly remoteAddr?: { readonly transport?: string; readonly hostname?: string; readonly port?: number };
}

export function factsOf(info: ServeInfo | undefined, localAddress: string, localPort: number): Connection {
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
export async function serveOnDeno(address: SocketAddress, station: Station): Promise<Acceptor> {
  const local = address.kind === "tcp" ? { host: address.host, port: address.port } : { host: "", port: 0 };
  const handler = (request: Request, info: ServeInfo): Soon<Response> =>
    answerRequest(request, factsOf(info, local.host, local.port), station);
  const options = {
    automaticCompression: false,
    onListen: (bound: Deno.Addr): void => void ("port" in bound && (local.port = bound.port)),
    onError(error: unknown): Response {
      station.fault(error);
      return new Response(null, { status: 500 });
    },
  };
  const server = address.kind === "unix"
    ? Deno.serve({ ...options, path: address.path }, handler)
    : Deno.serve({ ...options, hostname: address.host, port: address.port, tcpBacklog: 4096 }, handler);
  return {
    address: address.kind === "unix" ? address : { ...address, port: local.port },
    close: () => shutDown(server, station),
  };
}

/** Holds the listener's close back until Deno has sent what it was given. */
function shutDown(server: Deno.HttpServer, station: Station): void {
  const leave = (): void => {
    clearInterval(timer);
    server.unref();
    station.leave(guest);
  };
  const guest: Guest = { tunnelled: false, dismiss(): void {}, destroy: leave };
  const timer = setInterval(() => {
    if ([...station.guests].every((other) => other === guest || other.tunnelled)) leave();
  }, LAST_BYTES);
  station.guests.add(guest);
  server.shutdown().then(leave, leave);
}
