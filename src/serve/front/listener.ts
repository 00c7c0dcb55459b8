import { clearInterval, setInterval } from "node:timers";
import { setTimeout as sleep } from "node:timers/promises";
import { codeOf, listenForSockets, listenForStreams, ON_BUN } from "../../http/socket/network.ts";
import type { Acceptor, ListenOptions, Socket, SocketAddress } from "../../http/socket/socket.ts";
import { endpointsOf, toDuplex } from "../../http/socket/stream.ts";
import { Arrival } from "./arrival.ts";
import { bind } from "./bind.ts";
import { probeDescriptors, reportAcceptTrouble } from "./descriptors.ts";
import type { Frontage } from "./frontage.ts";
import { H1Connection } from "./h1/connection.ts";
import { Station } from "./station.ts";
import { serveOnDeno } from "./web/serve_deno.ts";

export interface Listener {
  /** With the port that was chosen, if 0 was asked for. */
  readonly address: SocketAddress;
  /** Under Deno.serve, which hides its connections, the requests in flight. */
  readonly connections: number;
  /** New requests, on open connections too, get the new frontage at once. Those in flight and tunnels go on. */
  swap(frontage: Frontage): Promise<void>;
  /** Stops accepting, and gives what is in flight `grace` milliseconds. Tunnels are closed when the rest is done. */
  close(grace: number): Promise<void>;
}

/** Deno.serve, the runtime's fastest sockets, or node:net, which TLS and HTTP/2 are built on. */
type Means = "Deno.serve" | "sockets" | "streams";

const PROBE_INTERVAL = 1_000;
const REBIND = { tries: 100, pause: 10 } as const;

function needsNegotiation(frontage: Frontage): boolean {
  return frontage.handshake !== null || frontage.proxyProtocol !== null || frontage.protocols.includes("h2c");
}

function meansFor(frontage: Frontage, options: ListenOptions): Means {
  if (needsNegotiation(frontage)) return "streams";
  const limited = Object.values(frontage.limits).some((limit) => limit !== undefined);
  return ON_BUN || limited || options.reusePort ? "sockets" : "Deno.serve";
}

function open(means: Means, address: SocketAddress, options: ListenOptions, station: Station): Promise<Acceptor> {
  const trouble = (error: Error): void => reportAcceptTrouble(station.frontage.log, error);
  const accept = (socket: Socket): void => {
    if (needsNegotiation(station.frontage)) new Arrival(toDuplex(socket), socket.endpoints(), station).admit();
    else new H1Connection(socket, { ...socket.endpoints(), tls: null }, station);
  };
  return bind(address, (place) => {
    if (means === "Deno.serve") return serveOnDeno(place, station);
    if (means === "sockets") return listenForSockets(place, options, accept, trouble);
    return listenForStreams(place, options, (raw) => new Arrival(raw, endpointsOf(raw), station).admit(), trouble);
  });
}

/** Rejects with an error whose `code` is the system's, such as "EADDRINUSE". */
export async function listen(asked: SocketAddress, frontage: Frontage, options: ListenOptions = {}): Promise<Listener> {
  const station = new Station(frontage);
  let means = meansFor(frontage, options);
  let acceptor = await open(means, asked, options, station);
  const address = asked.kind === "tcp" && acceptor.address.kind === "tcp"
    ? { ...asked, port: acceptor.address.port }
    : asked;
  const probe = setInterval(() => probeDescriptors(station.frontage.log), PROBE_INTERVAL).unref();

  async function rebind(): Promise<void> {
    acceptor.close();
    for (let tries = 1;; tries++) {
      try {
        acceptor = await open(means, address, options, station);
        return;
      } catch (error) {
        // Deno.serve lets go of its port a little later.
        if (codeOf(error) !== "EADDRINUSE" || tries === REBIND.tries) throw error;
        await sleep(REBIND.pause);
      }
    }
  }

  return {
    address,
    get connections(): number {
      return station.guests.size;
    },
    async swap(next: Frontage): Promise<void> {
      station.swap(next);
      const wanted = meansFor(next, options);
      // Opening the port anew refuses clients for a moment, so it is done only where the present means cannot serve.
      if (wanted === means || means === "streams" || (means === "sockets" && next.handshake === null)) return;
      means = wanted;
      await rebind();
    },
    async close(grace: number): Promise<void> {
      clearInterval(probe);
      acceptor.close();
      await station.close(grace);
    },
  };
}
