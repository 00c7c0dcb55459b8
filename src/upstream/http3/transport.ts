// The HTTP/3 transport: QUIC connections to each upstream, shared by its requests.

import { Deadline } from "../../runtime/clock.ts";
import { HAS_QUIC } from "../../runtime/quic.ts";
import type { Credentials, HttpSettings } from "../http/settings.ts";
import { HttpTransport } from "../http/transport.ts";
import type { Call, Receiver, Transport, UpstreamRequest } from "../transport.ts";
import { Http3Call, type QuicLink } from "./call.ts";

/** RFC 9114 6.1 has a server allow at least this many streams at once. Further requests get another connection. */
const STREAMS = 100;

interface Pooled {
  readonly link: Promise<QuicLink>;
  readonly idleTimer: Deadline;
  calls: number;
}

export class Http3Transport implements Transport {
  readonly kind = "https";
  private readonly pools = new Map<string, Set<Pooled>>();
  /** Only HTTP/1.1 has Upgrade. */
  private readonly upgrades: HttpTransport;
  private credentials: Promise<Credentials> | undefined;
  private closed = false;

  constructor(private readonly settings: HttpSettings) {
    if (settings.tls === null) throw new Error("HTTP/3 needs TLS; write the upstream with https://");
    this.upgrades = new HttpTransport(settings);
  }

  async start(): Promise<void> {
    if (!HAS_QUIC) throw new Error("Deno has no QUIC, so it cannot reach an HTTP/3 upstream; the executable can");
    await (this.credentials ??= this.settings.tls!.readCredentials());
  }

  send(request: UpstreamRequest, receiver: Receiver): Call {
    if (request.upgrade) return this.upgrades.send(request, receiver);
    const call = new Http3Call(request, receiver, this.settings, () => this.submit(call, request));
    this.submit(call, request);
    return call;
  }

  close(): void {
    this.closed = true;
    this.upgrades.close();
    for (const pool of this.pools.values()) for (const { calls, idleTimer } of pool) if (calls === 0) idleTimer.set(0);
  }

  private submit(call: Http3Call, request: UpstreamRequest): void {
    const key = `${request.endpoint.name} ${request.serverName}`;
    const pool = this.pools.get(key) ?? new Set();
    this.pools.set(key, pool);
    const pooled = pool.values().find(({ calls }) => calls < STREAMS) ?? this.connect(key, pool, request);
    pooled.calls++;
    pooled.idleTimer.clear();
    call.run(pooled.link).finally(() => {
      if (--pooled.calls === 0) pooled.idleTimer.set(this.closed || !pool.has(pooled) ? 0 : this.settings.keepAlive);
    });
  }

  private connect(key: string, pool: Set<Pooled>, request: UpstreamRequest): Pooled {
    const forget = (): void => void (pool.delete(pooled) && pool.size === 0 && this.pools.delete(key));
    const link = this.start().then(async () => {
      const { connectQuic } = await import("./connect.ts");
      return await connectQuic(request, this.settings, await this.credentials!);
    });
    const expired = (): void => {
      forget();
      link.then((open) => open.destroy(), () => {});
    };
    const pooled: Pooled = { link, calls: 0, idleTimer: new Deadline({ expired }) };
    pool.add(pooled);
    link.then(({ session }) => {
      session.ongoaway = forget;
      return session.closed;
    }).then(forget, forget);
    return pooled;
  }
}
