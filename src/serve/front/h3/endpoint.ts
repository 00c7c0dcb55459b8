// One UDP socket that takes HTTP/3 connections, with its certificates.

import { Buffer } from "node:buffer";
import { createPrivateKey } from "node:crypto";
import { SocketAddress } from "node:net";
import type { Certificate } from "../../../certificates/certificate.ts";
import { wildcardOver } from "../../../certificates/names.ts";
import { decoderLimits, H3_CODE } from "../../../http/h3/fields.ts";
import {
  quic,
  type QuicEndpoint,
  type QuicIdentity,
  type QuicSession,
  type QuicStream,
} from "../../../runtime/quic.ts";
import { replaceDatagramSocket } from "../../../runtime/socket/datagram_swap.ts";
import { DEFAULT_LIMITS } from "../limits.ts";
import type { CertificateTable } from "../listener_config.ts";
import type { ListenerState } from "../listener_state.ts";
import { H3Connection } from "./connection.ts";

export const H3_LIMITS = {
  connections: 10_000,
  handshakes: 1_000,
  handshakeTime: 10_000,
  streams: 100,
  streamWindow: 1 << 20,
  connectionWindow: 4 << 20,
  /** A client that answers no PING for this long has vanished. */
  silence: 30_000,
} as const;

export interface UdpAddress {
  readonly host: string;
  readonly port: number;
  /** A socket that is bound already. */
  readonly fd?: number;
}

const identities = new WeakMap<Certificate, QuicIdentity>();

function entriesOf(table: Iterable<readonly [string, Certificate]>): Record<string, QuicIdentity> {
  return Object.fromEntries([...table].map(([name, certificate]) => {
    if (!identities.has(certificate)) {
      const { key, chain } = certificate;
      identities.set(certificate, {
        keys: createPrivateKey(key),
        certs: Buffer.from(chain.join("")),
        authoritative: false,
      });
    }
    return [name, identities.get(certificate)!];
  }));
}

export class H3Endpoint {
  private endpoint!: QuicEndpoint;
  private readonly handshaking = new Set<QuicSession>();
  private readonly connections = new Set<H3Connection>();
  private readonly decodedSize: number;
  private retired = false;

  private constructor(
    private readonly place: UdpAddress,
    private readonly listenerState: ListenerState,
    private table: CertificateTable,
  ) {
    this.decodedSize = Math.max(listenerState.limits.maxHeaderSize, DEFAULT_LIMITS.maxHeaderSize);
  }

  static async open(
    place: UdpAddress,
    reusePort: boolean,
    listenerState: ListenerState,
    table: CertificateTable,
  ): Promise<H3Endpoint> {
    const own = new H3Endpoint(place, listenerState, table);
    const family = place.host.includes(":") ? "ipv6" : "ipv4";
    const endpoint = own.endpoint = new (quic().QuicEndpoint)({
      address: new SocketAddress({ address: place.host, port: place.fd === undefined ? place.port : 0, family }),
      reusePort,
      maxConnectionsTotal: H3_LIMITS.connections,
      maxConnectionsPerHost: H3_LIMITS.connections,
      // A packet of an unknown connection may be for another process that has the same socket.
      disableStatelessReset: place.fd !== undefined,
    });
    endpoint.closed.catch(() => {});
    try {
      await quic().listen((session) => own.admit(session), {
        endpoint,
        alpn: "h3",
        sni: entriesOf(table),
        enableEarlyData: false,
        handshakeTimeout: H3_LIMITS.handshakeTime,
        keepAlive: H3_LIMITS.silence / 3,
        streamIdleTimeout: 0,
        application: { ...decoderLimits(own.decodedSize), enableDatagrams: false },
        transportParams: {
          initialMaxStreamsBidi: H3_LIMITS.streams,
          initialMaxStreamDataBidiRemote: H3_LIMITS.streamWindow,
          initialMaxData: H3_LIMITS.connectionWindow,
          maxIdleTimeout: H3_LIMITS.silence / 1000,
          // The kernel picks a worker by the client's address, so a client that moves must connect anew.
          disableActiveMigration: reusePort,
        },
      });
      if (endpoint.address === undefined) await endpoint.closed;
      if (place.fd !== undefined) replaceDatagramSocket(endpoint.address!.port, place.fd);
      return own;
    } catch (error) {
      endpoint.destroy();
      throw error;
    }
  }

  /** The one that a handshake for this name gets. */
  certificateFor(name: string): Certificate | undefined {
    return this.table.get(name) ?? this.table.get(wildcardOver(name) ?? "*") ?? this.table.get("*");
  }

  /** Only what has changed is loaded. */
  use(table: CertificateTable): void {
    const replace = [...this.table.keys()].some((name) => !table.has(name));
    const changed = [...table].filter(([name, certificate]) => replace || this.table.get(name) !== certificate);
    if (changed.length > 0) this.endpoint.setSNIContexts(entriesOf(changed), { replace });
    this.table = table;
  }

  /** Sends GOAWAY, and gives up the port when the last connection has gone. */
  async retire(): Promise<void> {
    this.retired = this.endpoint.busy = true;
    for (const session of this.handshaking) session.destroy();
    for (const connection of this.connections) connection.drain();
    await this.endpoint.close().catch(() => {});
  }

  private admit(session: QuicSession): void {
    let connection: H3Connection | undefined;
    const early: QuicStream[] = [];
    const count = (): void => {
      if (!this.retired) this.endpoint.busy = this.handshaking.size >= H3_LIMITS.handshakes;
    };
    const forget = (): void => {
      this.connections.delete(connection!);
      if (this.handshaking.delete(session)) count();
    };
    this.handshaking.add(session);
    count();
    session.onerror = (error) =>
      this.listenerState.refused("a QUIC connection failed", connection?.info.remoteAddress ?? "", error);
    session.opened.catch(() => {});
    session.closed.then(forget, forget);
    session.onstream = (stream) => connection === undefined ? void early.push(stream) : connection.accept(stream);
    session.onhandshake = (handshake) => {
      forget();
      this.connections.add(
        connection = new H3Connection(session, handshake, this.place, this.listenerState, this.decodedSize),
      );
      for (const stream of early.splice(0)) stream.destroy(undefined, { code: H3_CODE.rejected });
    };
  }
}
