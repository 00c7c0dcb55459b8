import type { Duplex } from "node:stream";
import { clearInterval, setInterval } from "node:timers";
import { setTimeout as sleep } from "node:timers/promises";
import { listenForSockets, listenForStreams, ON_BUN } from "../../runtime/socket/network.ts";
import type { Acceptor, Endpoints, ListenOptions, Socket, SocketAddress } from "../../runtime/socket/socket.ts";
import { endpointsOf, toDuplex } from "../../runtime/socket/stream.ts";
import { PendingConnection } from "./pending_connection.ts";
import { bind } from "./bind.ts";
import { makeRoomForClient, relieveShortage, reportAcceptTrouble } from "./descriptors.ts";
import type { ListenerConfig } from "./listener_config.ts";
import { H1Connection } from "./h1/connection.ts";
import { ListenerState } from "./listener_state.ts";
import { serveOnDeno } from "./web/serve_deno.ts";

export interface Listener {
  /** With the port that was chosen, if 0 was asked for. */
  readonly address: SocketAddress;
  /** Under Deno.serve, which hides its connections, the requests in flight. */
  readonly connections: number;
  /** New requests, on open connections too, get the new frontage at once. Those in flight and tunnels go on. */
  swap(frontage: ListenerConfig): Promise<void>;
  /** Stops accepting, and resolves when the last connection has gone, tunnels included. `close` can hasten that. */
  retire(): Promise<void>;
  /** Stops accepting, and gives what is in flight `grace` milliseconds. Tunnels are closed when the rest is done. */
  close(grace: number): Promise<void>;
}

/** Deno.serve, the runtime's fastest sockets, or node:net, which TLS and HTTP/2 are built on. */
type ListenerBackend = "Deno.serve" | "sockets" | "streams";

const PROBE_INTERVAL = 1_000;
const REOPEN_TRIES = 100;
const REOPEN_PAUSE = 20;

function needsNegotiation(frontage: ListenerConfig): boolean {
  return frontage.handshake !== null || frontage.proxyProtocol !== null || frontage.protocols.includes("h2c");
}

function meansFor(frontage: ListenerConfig, options: ListenOptions): ListenerBackend {
  if (needsNegotiation(frontage)) return "streams";
  const limited = Object.values(frontage.limits).some((limit) => limit !== undefined);
  return ON_BUN || limited || options.reusePort ? "sockets" : "Deno.serve";
}

/** Rejects with an error whose `code` is the system's, such as "EADDRINUSE". */
export async function listen(
  address: SocketAddress,
  frontage: ListenerConfig,
  options: ListenOptions = {},
): Promise<Listener> {
  const listener = new OpenListener(address, new ListenerState(frontage), options);
  await listener.open();
  return listener;
}

class OpenListener implements Listener {
  private means: ListenerBackend;
  private acceptor: Acceptor | null = null;
  private probe: ReturnType<typeof setInterval> | undefined;

  constructor(
    public address: SocketAddress,
    private readonly station: ListenerState,
    private readonly options: ListenOptions,
  ) {
    this.means = meansFor(station.frontage, options);
  }

  get connections(): number {
    return this.station.guests.size;
  }

  async open(): Promise<void> {
    const acceptor = await bind(this.address, (place) => this.openAt(place));
    if (this.station.closing) return acceptor.close();
    this.acceptor = acceptor;
    if (this.address.kind === "tcp" && acceptor.address.kind === "tcp") {
      this.address = { ...this.address, port: acceptor.address.port };
    }
    this.probe ??= setInterval(() => {
      relieveShortage(this.station.frontage.log, () => this.station.closeIdle());
      this.acceptor?.revive?.();
    }, PROBE_INTERVAL).unref();
  }

  async swap(next: ListenerConfig): Promise<void> {
    this.station.swap(next);
    const { means } = this;
    const wanted = meansFor(next, this.options);
    // Opening the port anew refuses clients for a moment, so it is done only where the present means cannot serve.
    if (wanted === means || means === "streams" || (means === "sockets" && next.handshake === null)) return;
    this.means = wanted;
    await this.reopen(REOPEN_TRIES);
  }

  retire(): Promise<void> {
    clearInterval(this.probe);
    this.station.closing = true;
    this.stopAccepting();
    return this.station.retire();
  }

  close(grace: number): Promise<void> {
    this.retire();
    return this.station.close(grace);
  }

  private stopAccepting(): void {
    this.acceptor?.close();
    this.acceptor = null;
  }

  /** Deno.serve lets go of its port a little after it is closed. */
  private async reopen(tries: number): Promise<void> {
    this.stopAccepting();
    for (let tried = 1; !this.station.closing && this.acceptor === null; tried++) {
      try {
        await this.open();
      } catch (error) {
        if (tried === tries) throw error;
        await sleep(REOPEN_PAUSE);
      }
    }
  }

  private openAt(place: SocketAddress): Promise<Acceptor> {
    const { station, options } = this;
    const trouble = (error: Error): void => reportAcceptTrouble(station.frontage.log, error);
    if (this.means === "sockets") return listenForSockets(place, options, (socket) => this.accept(socket), trouble);
    if (this.means === "streams") return listenForStreams(place, options, (raw) => this.acceptStream(raw), trouble);
    return serveOnDeno(place, station, (error) => {
      trouble(error);
      // The socket front outlives the next shortage, and drops the silent clients that may have caused this one.
      this.means = "sockets";
      this.reopen(Infinity);
    });
  }

  private accept(socket: Socket): void {
    const station = this.station;
    makeRoomForClient(station.frontage.log);
    const endpoints = socket.endpoints();
    if (this.isNameless(endpoints)) socket.destroy();
    else if (needsNegotiation(station.frontage)) new PendingConnection(toDuplex(socket), endpoints, station).admit();
    else new H1Connection(socket, { ...endpoints, tls: null }, station);
  }

  private acceptStream(stream: Duplex): void {
    makeRoomForClient(this.station.frontage.log);
    const endpoints = endpointsOf(stream);
    if (this.isNameless(endpoints)) stream.destroy();
    else new PendingConnection(stream, endpoints, this.station).admit();
  }

  /** A peer that has reset already has no address, yet its bytes can be read. It must not pass for a Unix socket's. */
  private isNameless({ remoteAddress }: Endpoints): boolean {
    return remoteAddress === "" && this.address.kind === "tcp";
  }
}
