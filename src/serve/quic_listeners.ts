// Opens and closes a process's HTTP/3 listeners as its config changes, and announces them over TCP.

import { formatListenAddress, type Server } from "../config/plan.ts";
import type { Exchange, Handler } from "../graph/exchange.ts";
import type { Connection } from "../http/connection.ts";
import { FieldLine } from "../http/field_line.ts";
import { Fields } from "../http/fields.ts";
import { after, type MaybePromise, type Reply } from "../http/reply.ts";
import { boundAddress } from "../runtime/socket/descriptor.ts";
import type { Shared } from "./engine.ts";
import type { UdpAddress } from "./front/h3/endpoint.ts";
import type { H3Listener } from "./front/h3/listener.ts";
import type { ListenerSpec } from "./listeners.ts";

/** Thirty days, as in Caddy. */
const ALT_SVC_AGE = 2_592_000;

export function isDatagram({ listen }: Pick<Server, "listen">): boolean {
  return listen.kind === "tcp" && listen.datagram === true;
}

export class QuicListeners {
  private open = new Map<string, H3Listener>();
  private readonly draining = new Set<H3Listener>();

  constructor(private readonly shared: Shared, private readonly isWorker: boolean) {}

  connectionsOf(server: Server): number {
    return this.open.get(formatListenAddress(server.listen))?.listenerState.clients.size ?? 0;
  }

  /** The listener for a TCP address, whose replies name `quicServer` in Alt-Svc where it serves their site. */
  announcing(spec: ListenerSpec, quicServer: Server): ListenerSpec {
    const { handle } = spec.config;
    const key = formatListenAddress(quicServer.listen);
    /** A connection is asked about once, unless the answer was no. */
    const lines = new WeakMap<Connection, FieldLine>();
    const lineFor = (connection: Connection): MaybePromise<FieldLine | undefined> => {
      const listener = this.open.get(key);
      if (listener === undefined || connection.tls === null) return undefined;
      return after(listener.serves(connection.tls.serverName, connection.localAddress), (served) => {
        if (served) lines.set(connection, FieldLine.of("Alt-Svc", `h3=":${listener.place.port}"; ma=${ALT_SVC_AGE}`));
        return lines.get(connection);
      });
    };
    const announce = (exchange: Exchange, line: FieldLine | undefined): MaybePromise<Reply> => {
      // It is set ahead, as in Caddy, so that `header -Alt-Svc` removes it.
      if (line !== undefined) (exchange.pendingFields ??= new Fields()).addLine(line);
      return handle(exchange);
    };
    const announcer: Handler = (exchange) => {
      const known = lines.get(exchange.connection);
      return known
        ? announce(exchange, known)
        : after(lineFor(exchange.connection), (line) => announce(exchange, line));
    };
    return { ...spec, config: { ...spec.config, handle: announcer } };
  }

  /** Nothing here can fail a reload: a port that cannot be had is a warning. */
  async commit(specs: readonly ListenerSpec[]): Promise<void> {
    const before = this.open;
    const wanted = new Map(
      specs.filter(({ quic }) => quic).map((spec) => [formatListenAddress(spec.server.listen), spec]),
    );
    this.open = new Map([...before].filter(([key]) => wanted.has(key)));
    for (const [key, listener] of before) if (!wanted.has(key)) this.drain(listener);
    for (const [key, { server: { listen }, config, quic }] of wanted) {
      const { H3Listener } = await import("./front/h3/listener.ts");
      const { fd } = listen as UdpAddress;
      const place = fd === undefined ? listen as UdpAddress : { ...boundAddress(fd) as UdpAddress, fd };
      if (!this.open.has(key)) this.open.set(key, new H3Listener(place, config, quic!, this.shared, this.isWorker));
      await this.open.get(key)!.swap(config, quic!);
    }
  }

  async retire(): Promise<void> {
    await Promise.all([...this.open.values()].map((listener) => this.drain(listener)));
  }

  async close(grace: number): Promise<void> {
    await Promise.all([...this.open.values(), ...this.draining].map((listener) => listener.close(grace)));
  }

  private drain(listener: H3Listener): Promise<void> {
    this.draining.add(listener);
    return listener.retire().finally(() => this.draining.delete(listener));
  }
}
