// Takes a new connection through the PROXY protocol, TLS and the choice of HTTP version.

import { Buffer } from "node:buffer";
import type { Socket as NodeSocket } from "node:net";
import type { Duplex } from "node:stream";
import { type Deadline, timeLimit } from "../../runtime/clock.ts";
import type { TlsInfo } from "../../http/connection.ts";
import { UNLISTED } from "../../runtime/indexed_set.ts";
import type { Endpoints } from "../../runtime/socket/socket.ts";
import { fromDuplex } from "../../runtime/socket/stream.ts";
import type { ProxyProtocol } from "./listener_config.ts";
import { H1Connection } from "./h1/connection.ts";
import { H2Connection } from "./h2/connection.ts";
import { LAST_HEAD } from "./limits.ts";
import { parseProxyHeader, policyFor, startsWith } from "./proxy_protocol.ts";
import type { ClientConnection, ListenerState } from "./listener_state.ts";

const H2_PREFACE = Buffer.from("PRI * HTTP/2.0");

/** A connection that does not speak HTTP yet: a PROXY protocol header, a TLS handshake or a choice of version is due. */
export class PendingConnection implements ClientConnection {
  place: number = UNLISTED;
  readonly tunnelled = false;
  private deadline: Deadline | null = null;

  constructor(
    private readonly stream: Duplex,
    private endpoints: Endpoints,
    private readonly listenerState: ListenerState,
  ) {}

  async admit(): Promise<void> {
    const { stream, listenerState } = this;
    const leave = (): void => {
      this.deadline?.clear();
      listenerState.leave(this);
    };
    listenerState.clients.add(this);
    stream.on("error", () => {});
    stream.once("close", leave);
    try {
      await this.negotiate();
    } catch (error) {
      listenerState.refused("refused a connection", this.endpoints.remoteAddress, error);
      stream.destroy();
    }
    stream.off("close", leave);
    leave();
  }

  drain(): void {
    this.allow(LAST_HEAD);
  }

  destroy(): void {
    this.stream.destroy();
  }

  private async negotiate(): Promise<void> {
    const { stream, listenerState } = this;
    const { proxyProtocol, handshake, protocols } = listenerState.config;
    if (proxyProtocol !== null) await this.readProxyHeader(proxyProtocol);
    this.allow(listenerState.closing ? LAST_HEAD : listenerState.limits.readHeader);
    if (handshake === null) {
      const h2 = protocols.includes("h2c") && await this.peek((bytes) => startsWith(bytes, H2_PREFACE));
      return this.serve(stream, h2, null);
    }
    // A TLS record starts with a control character, and a method with a letter.
    if (await this.peek((bytes) => bytes[0]! >= 65 && bytes[0]! <= 90)) {
      return this.serve(stream, false, null);
    }
    const secured = await handshake(stream as NodeSocket);
    if (secured === null) stream.destroy();
    else this.serve(secured.stream, secured.info.protocol === "h2", secured.info);
  }

  private serve(stream: Duplex, h2: boolean, tls: TlsInfo | null): void {
    const socket = fromDuplex(stream, this.stream);
    new (h2 ? H2Connection : H1Connection)(socket, { ...this.endpoints, tls }, this.listenerState);
  }

  private async readProxyHeader(settings: ProxyProtocol): Promise<void> {
    const policy = policyFor(settings, this.endpoints.remoteAddress);
    if (policy === "skip") return;
    this.allow(settings.timeout);
    const header = await this.peek(parseProxyHeader, (found) => found.size);
    if (header.size > 0 && policy === "reject") throw new Error("this peer may not send a PROXY protocol header");
    if (header.size === 0 && policy === "require") throw new Error("the PROXY protocol header is missing");
    if (policy !== "ignore") this.endpoints = header.endpoints ?? this.endpoints;
  }

  /** Reads until `judge` has a verdict, and puts back all but the bytes that it `used`. */
  private peek<T>(judge: (bytes: Buffer) => T | undefined, used: (verdict: T) => number = () => 0): Promise<T> {
    const stream = this.stream;
    return new Promise((resolve, reject) => {
      let bytes: Buffer = Buffer.alloc(0);
      const stop = (): void => void stream.off("data", look).off("end", gone).off("close", gone).pause();
      const gone = (): void => {
        stop();
        reject(new Error("the connection ended before a request"));
      };
      const look = (chunk: Buffer): void => {
        bytes = Buffer.concat([bytes, chunk]);
        try {
          const verdict = judge(bytes);
          if (verdict === undefined) return;
          stop();
          if (used(verdict) < bytes.length) stream.unshift(bytes.subarray(used(verdict)));
          resolve(verdict);
        } catch (error) {
          stop();
          reject(error);
        }
      };
      stream.on("data", look).on("end", gone).on("close", gone).resume();
    });
  }

  private allow(milliseconds: number): void {
    this.deadline?.clear();
    this.deadline = timeLimit(milliseconds, () => this.destroy());
  }
}
