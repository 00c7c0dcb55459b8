import { once } from "node:events";
import type { AddressInfo, Server, Socket } from "node:net";
import { type Front, LOOPBACK, startFairway, type StartOptions } from "../support/mod.ts";

/** Starts any of node's servers on a free port, until the end of its `using` scope. */
export async function listening(server: Server) {
  const sockets = new Set<Socket>();
  const peer = { port: 0, address: "", accepted: 0, sockets };
  server.on("connection", (socket) => {
    peer.accepted++;
    sockets.add(socket.on("close", () => sockets.delete(socket)));
  });
  await once(server.listen(0, LOOPBACK), "listening");
  peer.port = (server.address() as AddressInfo).port;
  peer.address = `${LOOPBACK}:${peer.port}`;
  return Object.assign(peer, {
    [Symbol.dispose]() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  });
}

/** Serves one reverse_proxy, with these lines in its block. */
export function startProxy(front: Front, upstreams: string, lines = "", options: StartOptions = {}) {
  return startFairway(`:{$PORT} {\nreverse_proxy ${upstreams} {\n${lines}\n}\n}`, { front, ...options });
}

export function httpTransport(...lines: string[]): string {
  return `transport http {\n${lines.join("\n")}\n}`;
}
