// Keeps the UDP endpoints of one address in step with its certificates and the machine's interfaces.

import { createSocket } from "node:dgram";
import { once } from "node:events";
import { networkInterfaces } from "node:os";
import process from "node:process";
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../../../http/error.ts";
import type { MaybePromise } from "../../../http/reply.ts";
import { joinAuthority } from "../../../uri/authority.ts";
import type { Shared } from "../../engine.ts";
import { addressOfHost } from "../../socket_table.ts";
import { isWildcard } from "../bind.ts";
import type { CertificateTable, ListenerConfig, QuicOffer } from "../listener_config.ts";
import { ListenerState } from "../listener_state.ts";
import { H3Endpoint, type UdpAddress } from "./endpoint.ts";

/** Certificates are often ready a moment after a load, and a port a moment after a restart. */
const LOOKS = { eager: 25, eagerFor: 3000, later: 1000, perName: 2, forLeader: 8 } as const;

export class H3Listener {
  readonly listenerState: ListenerState;
  private readonly endpoints = new Map<string, H3Endpoint>();
  private readonly reported = new Set<string>();
  private timer: ReturnType<typeof setTimeout> | undefined;
  private loadedAt = 0;
  private names = 0;
  private updating: Promise<void> | null = null;

  constructor(
    readonly place: UdpAddress,
    config: ListenerConfig,
    private offer: QuicOffer,
    private readonly shared: Pick<Shared, "state" | "isLeader">,
    private readonly isWorker: boolean,
  ) {
    this.listenerState = new ListenerState(config);
  }

  swap(config: ListenerConfig, offer: QuicOffer): Promise<void> {
    this.listenerState.swap({ ...config, handle: offer.guard(config.handle) });
    this.offer = offer;
    this.loadedAt = performance.now();
    return this.update();
  }

  /** Whether a client that came to this address for this name would be served. It may have to wait for an answer. */
  serves(serverName: string, localAddress: string): MaybePromise<boolean> {
    const wanted = this.offer.certificateFor(serverName, localAddress);
    if (wanted === null || this.listenerState.closing) return false;
    // Workers would each get some of the packets of an inherited socket, so the first serves it for all.
    if (this.place.fd !== undefined && !this.shared.isLeader) return true;
    const check = (): boolean =>
      this.endpoints.get(this.place.fd === undefined ? localAddress : this.place.host)?.certificateFor(serverName) ===
        wanted;
    return check() || (performance.now() < this.loadedAt + LOOKS.eagerFor && this.update().then(check));
  }

  async retire(): Promise<void> {
    clearTimeout(this.timer);
    const left = this.listenerState.retire();
    await this.updating;
    await Promise.all([left, ...[...this.endpoints.values()].map((endpoint) => endpoint.retire())]);
  }

  async close(grace: number): Promise<void> {
    this.retire();
    await this.listenerState.close(grace);
  }

  private update(): Promise<void> {
    return this.updating ??= this.align().catch((error) => this.report("", error)).finally(() => {
      this.updating = null;
      clearTimeout(this.timer);
      if (this.listenerState.closing) return;
      const pause = performance.now() < this.loadedAt + LOOKS.eagerFor ? LOOKS.eager : LOOKS.later;
      this.timer = setTimeout(() => this.update(), Math.max(pause, this.names * LOOKS.perName)).unref();
    });
  }

  private async align(): Promise<void> {
    const { place, endpoints, listenerState } = this;
    if (place.fd !== undefined && !this.shared.isLeader) return;
    const hosts = place.fd === undefined ? await addressesOf(place.host) : [place.host];
    this.names = 0;
    for (const host of new Set([...hosts, ...endpoints.keys()])) {
      const table: CertificateTable = hosts.includes(host) ? this.offer.table(host) : new Map();
      this.names += table.size;
      if (listenerState.closing) return;
      if (table.size === 0) {
        endpoints.get(host)?.retire();
        endpoints.delete(host);
      } else if (endpoints.has(host)) endpoints.get(host)!.use(table);
      else await this.open(host, table);
    }
  }

  /**
   * Workers share a port. Joining the sockets of a server that is still finishing would send its clients' packets to
   * us, so they wait until the first of them has found the port free.
   */
  private async open(host: string, table: CertificateTable): Promise<void> {
    const { shared: { state, isLeader }, isWorker, place } = this;
    const [key, server] = [`udp ${host} ${place.port}`, String(isWorker ? process.ppid : process.pid)];
    let holder = await state.read(key);
    // All workers get a new certificate at about the same moment.
    for (let looks = 0; holder === null && !isLeader && looks < LOOKS.forLeader; looks++) {
      await sleep(LOOKS.eager);
      holder = await state.read(key);
    }
    try {
      if (holder !== server && place.fd === undefined) {
        if (!isLeader) return;
        await probe(host, place.port);
        await state.write(key, server);
      }
      this.endpoints.set(host, await H3Endpoint.open({ ...place, host }, isWorker, this.listenerState, table));
      this.reported.delete(host);
    } catch (error) {
      // After a restart, the port is the old server's until its requests have ended.
      if (holder === null || holder === server) this.report(host, error);
    }
  }

  private report(host: string, error: unknown): void {
    if (this.reported.has(host)) return;
    this.reported.add(host);
    this.listenerState.config.log("warn", "server", "cannot serve HTTP/3 on this UDP port; TCP goes on", {
      address: joinAuthority(host, this.place.port),
      error: messageOf(error),
    });
  }
}

/** A wildcard socket may answer from another address than the one that was asked, so each gets a socket of its own. */
async function addressesOf(host: string): Promise<string[]> {
  if (!isWildcard(host)) return [await addressOfHost(host)];
  return Object.values(networkInterfaces()).flatMap((all) => all ?? [])
    .filter(({ address, family }) => !address.startsWith("fe80:") && (host !== "0.0.0.0" || family === "IPv4"))
    .map(({ address }) => address);
}

async function probe(address: string, port: number): Promise<void> {
  const socket = createSocket(address.includes(":") ? "udp6" : "udp4");
  try {
    await once(socket.bind({ address, port, exclusive: true }), "listening");
  } finally {
    await once(socket.close(), "close");
  }
}
