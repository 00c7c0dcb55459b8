// Opens a listening socket, and hands each connection to the right protocol.

import type { Duplex } from "node:stream";
import { clearInterval, setInterval } from "node:timers";
import { setTimeout as sleep } from "node:timers/promises";
import { boundAddress, duplicate, restoreBacklog } from "../../runtime/socket/descriptor.ts";
import { listenForSockets, listenForStreams, ON_BUN } from "../../runtime/socket/network.ts";
import type { Acceptor, Endpoints, ListenOptions, Socket, SocketAddress } from "../../runtime/socket/socket.ts";
import { endpointsOf, toDuplex } from "../../runtime/socket/stream.ts";
import { bind } from "./bind.ts";
import { makeRoomForClient, relieveShortage, reportAcceptTrouble } from "./descriptors.ts";
import { H1Connection } from "./h1/connection.ts";
import type { ListenerConfig } from "./listener_config.ts";
import { ListenerState } from "./listener_state.ts";
import { PendingConnection } from "./pending_connection.ts";
import { serveOnDeno } from "./web/serve_deno.ts";

export interface Listener {
  /** With the port that was chosen, if 0 was asked for. */
  readonly address: SocketAddress;
  /** Under Deno.serve, which hides its connections, the requests in flight. */
  readonly connections: number;
  /** New requests, on open connections too, get the new config at once. Those in flight and tunnels go on. */
  swap(config: ListenerConfig, descriptors?: readonly number[]): Promise<void>;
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

function needsNegotiation(config: ListenerConfig): boolean {
  return config.handshake !== null || config.proxyProtocol !== null || config.protocols.includes("h2c");
}

function backendFor(config: ListenerConfig, options: ListenOptions): ListenerBackend {
  if (needsNegotiation(config)) return "streams";
  const limited = Object.values(config.limits).some((limit) => limit !== undefined);
  return ON_BUN || limited || options.reusePort || options.fd !== undefined ? "sockets" : "Deno.serve";
}

/** Rejects with an error whose `code` is the system's, such as "EADDRINUSE". */
export async function listen(
  address: SocketAddress,
  config: ListenerConfig,
  options: ListenOptions = {},
): Promise<Listener> {
  const listener = new OpenListener(address, new ListenerState(config), options);
  await listener.open();
  return listener;
}

/** A listener for sockets that another holds open. It accepts from those that each `swap` names, and none before. */
export function listenOnDescriptors(address: SocketAddress, config: ListenerConfig): Listener {
  return new OpenListener(address, new ListenerState(config), {});
}

class OpenListener implements Listener {
  private backend: ListenerBackend;
  private acceptor: Acceptor | null = null;
  private probe: ReturnType<typeof setInterval> | undefined;

  constructor(
    public address: SocketAddress,
    private readonly listenerState: ListenerState,
    private readonly options: ListenOptions,
  ) {
    this.backend = backendFor(listenerState.config, options);
  }

  get connections(): number {
    return this.listenerState.clients.size;
  }

  async open(): Promise<void> {
    this.begin(await bind(this.address, (place) => this.openAt(place, this.options)));
  }

  private begin(acceptor: Acceptor): void {
    if (this.listenerState.closing) return acceptor.close();
    this.acceptor = acceptor;
    if (this.address.kind === "tcp" && acceptor.address.kind === "tcp") {
      this.address = { ...this.address, port: acceptor.address.port };
    }
    this.probe ??= setInterval(() => {
      relieveShortage(this.listenerState.config.log, () => this.listenerState.closeIdle());
      this.acceptor?.revive?.();
    }, PROBE_INTERVAL).unref();
  }

  async swap(next: ListenerConfig, descriptors?: readonly number[]): Promise<void> {
    this.listenerState.swap(next);
    if (descriptors !== undefined) return await this.acceptFrom(descriptors);
    const { backend } = this;
    const wanted = backendFor(next, this.options);
    // Opening the port anew refuses clients for a moment, so it is done only where the present means cannot serve.
    if (wanted === backend || backend === "streams" || (backend === "sockets" && next.handshake === null)) return;
    this.backend = wanted;
    await this.reopen(REOPEN_TRIES);
  }

  retire(): Promise<void> {
    this.listenerState.lingers = true;
    return this.end();
  }

  close(grace: number): Promise<void> {
    this.end();
    return this.listenerState.close(grace);
  }

  private end(): Promise<void> {
    clearInterval(this.probe);
    this.listenerState.closing = true;
    this.stopAccepting();
    return this.listenerState.retire();
  }

  /** Clients wait in the sockets' own queues meanwhile, so none is refused. */
  private async acceptFrom(descriptors: readonly number[]): Promise<void> {
    this.stopAccepting();
    this.backend = backendFor(this.listenerState.config, {});
    const address = boundAddress(descriptors[0]!);
    if (this.address.kind === "tcp") this.address = address;
    const acceptors = await Promise.all(descriptors.map((fd) => this.openAt(address, { fd: duplicate(fd) })));
    descriptors.forEach(restoreBacklog);
    this.begin({ address, close: () => acceptors.forEach((acceptor) => acceptor.close()) });
  }

  private stopAccepting(): void {
    this.acceptor?.close();
    this.acceptor = null;
  }

  /** Deno.serve lets go of its port a little after it is closed. */
  private async reopen(tries: number): Promise<void> {
    this.stopAccepting();
    for (let tried = 1; !this.listenerState.closing && this.acceptor === null; tried++) {
      try {
        await this.open();
      } catch (error) {
        if (tried === tries) throw error;
        await sleep(REOPEN_PAUSE);
      }
    }
  }

  private openAt(place: SocketAddress, options: ListenOptions): Promise<Acceptor> {
    const { listenerState } = this;
    const trouble = (error: Error): void => reportAcceptTrouble(listenerState.config.log, error);
    if (this.backend === "sockets") return listenForSockets(place, options, (socket) => this.accept(socket), trouble);
    if (this.backend === "streams") return listenForStreams(place, options, (raw) => this.acceptStream(raw), trouble);
    return serveOnDeno(place, listenerState, (error) => {
      trouble(error);
      // The socket front outlives the next shortage, and drops the silent clients that may have caused this one.
      this.backend = "sockets";
      this.reopen(Infinity);
    });
  }

  private accept(socket: Socket): void {
    const listenerState = this.listenerState;
    makeRoomForClient(listenerState.config.log);
    const endpoints = socket.endpoints();
    if (this.isNameless(endpoints)) socket.destroy();
    else if (needsNegotiation(listenerState.config)) {
      new PendingConnection(toDuplex(socket), endpoints, listenerState).admit();
    } else new H1Connection(socket, { ...endpoints, tls: null }, listenerState);
  }

  private acceptStream(stream: Duplex): void {
    makeRoomForClient(this.listenerState.config.log);
    const endpoints = endpointsOf(stream);
    if (this.isNameless(endpoints)) stream.destroy();
    else new PendingConnection(stream, endpoints, this.listenerState).admit();
  }

  /** A peer that has reset already has no address, yet its bytes can be read. It must not pass for a Unix socket's. */
  private isNameless({ remoteAddress }: Endpoints): boolean {
    return remoteAddress === "" && this.address.kind === "tcp";
  }
}
