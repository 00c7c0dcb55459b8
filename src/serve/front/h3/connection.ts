// Serves one QUIC connection.

import { canonicalAddress } from "../../../graph/ip_ranges.ts";
import type { Connection } from "../../../http/connection.ts";
import { H3_CODE } from "../../../http/h3/fields.ts";
import { Deadline } from "../../../runtime/clock.ts";
import { UNLISTED } from "../../../runtime/indexed_set.ts";
import type { QuicHandshake, QuicSession, QuicStream } from "../../../runtime/quic.ts";
import type { ClientConnection, ListenerState } from "../listener_state.ts";
import { H3Call, type H3ConnectionHandle } from "./call.ts";

/** A client that is told to go may have requests on their way. It gets this long to hear that they were not taken. */
const LAST_WORDS = 1000;

export class H3Connection implements ClientConnection, H3ConnectionHandle {
  place: number = UNLISTED;
  readonly tunnelled = false;
  readonly info: Connection;
  private readonly calls = new Set<H3Call>();
  private readonly idleTimer: Deadline = new Deadline({
    expired: () => this.draining ? this.destroy() : this.drain(),
  });
  private draining = false;

  constructor(
    private readonly session: QuicSession,
    { remote, servername, cipher }: QuicHandshake,
    local: { readonly host: string; readonly port: number },
    readonly listenerState: ListenerState,
    /** The largest head of which the endpoint drops no line. */
    private readonly decodedSize: number,
  ) {
    this.info = {
      remoteAddress: canonicalAddress(remote?.address ?? "") ?? "",
      remotePort: remote?.port ?? 0,
      localAddress: local.host,
      localPort: local.port,
      tls: {
        version: "tls1.3",
        cipherSuite: cipher,
        serverName: servername?.toLowerCase() ?? "",
        protocol: "h3",
        resumed: false,
        clientCertificate: null,
      },
    };
    listenerState.clients.add(this);
    const leave = (): void => this.leave();
    session.closed.then(leave, leave);
    this.rest();
    if (listenerState.closing) this.drain();
  }

  get maxHeadSize(): number {
    return Math.min(this.decodedSize, this.listenerState.limits.maxHeaderSize);
  }

  accept(stream: QuicStream): void {
    if (stream.direction !== "bidi") return stream.destroy();
    this.idleTimer.clear();
    this.calls.add(new H3Call(this, stream));
  }

  finished(call: H3Call): void {
    if (this.calls.delete(call)) this.rest();
  }

  drain(): void {
    this.draining = true;
    this.session.close().catch(() => {});
    this.rest();
  }

  destroy(): void {
    this.session.destroy(undefined, { code: H3_CODE.none, type: "application" });
    this.leave();
  }

  private rest(): void {
    const wait = this.draining ? LAST_WORDS : this.listenerState.limits.idle;
    if (this.calls.size === 0 && wait > 0) this.idleTimer.set(wait);
  }

  private leave(): void {
    for (const call of this.calls) call.close();
    this.idleTimer.clear();
    if (this.place !== UNLISTED) this.listenerState.leave(this);
  }
}
