// What a listener's connections share: the current config, and the list of clients.

import type { Exchange } from "../../graph/exchange.ts";
import { bytesBody } from "../../http/body.ts";
import { HttpError, messageOf } from "../../http/error.ts";
import { Fields } from "../../http/fields.ts";
import { ABORTED, createReply, type MaybePromise, type Reply } from "../../http/reply.ts";
import { timerDelay } from "../../runtime/clock.ts";
import { IndexedSet, type Member } from "../../runtime/indexed_set.ts";
import { formatTarget } from "../../uri/target.ts";
import { DEFAULT_LIMITS, type Limits } from "./limits.ts";
import type { ListenerConfig } from "./listener_config.ts";

/** A client's connection, as its listener sees it. */
export interface ClientConnection extends Member {
  /** A tunnel has no end to wait for, so it does not hold up a listener's close. */
  readonly tunnelled: boolean;
  /** Whether it has served a request, and waits for the next. */
  readonly idle?: boolean;
  /** Asks it to finish what is in flight, and go. */
  drain(): void;
  destroy(): void;
}

/** A front's way to answer one request. */
export interface ResponseWriter {
  send(reply: Reply): void;
  /** Gives up, so that the client sees no whole reply. */
  abort(): void;
}

/** What the connections of one listener share. They look here at each request, which is how a reload reaches them. */
export class ListenerState {
  limits: Limits = DEFAULT_LIMITS;
  closing = false;
  /** Another takes over, so a client that has been told to keep its connection may still send one request on it. */
  lingers = false;
  readonly clients = new IndexedSet<ClientConnection>();
  private retired: Promise<void> | null = null;
  private onEmpty: (() => void) | null = null;
  private onQuiet: (() => void) | null = null;

  constructor(public config: ListenerConfig) {
    this.swap(config);
  }

  /** The listener's limits, with a route's own in their place. */
  limitsWith(own: Partial<Limits> | null): Limits {
    return own === null ? this.limits : { ...this.limits, ...own };
  }

  swap(config: ListenerConfig): void {
    this.config = config;
    this.limits = { ...DEFAULT_LIMITS, ...config.limits };
  }

  /** Runs the handler, and passes on its reply, or the one that stands for what it threw. */
  answer(exchange: Exchange, responseWriter: ResponseWriter): void {
    let reply: MaybePromise<Reply>;
    try {
      reply = this.handle(exchange);
    } catch (error) {
      reply = this.replyTo(exchange, error);
    }
    if (!(reply instanceof Promise)) return this.deliver(exchange, reply, responseWriter);
    reply.then(
      (late) => this.deliver(exchange, late, responseWriter),
      (error) => this.deliver(exchange, this.replyTo(exchange, error), responseWriter),
    );
  }

  /** Ends an exchange. A listener that throws must not take the connection's other requests with it. */
  endExchange(exchange: Exchange, reply: Reply | null, complete: boolean, bytesRead: number, bytesSent: number): void {
    try {
      exchange.end({ reply, complete, bytesRead, bytesSent });
    } catch (error) {
      this.fault(error);
    }
  }

  /** Reports a fault of ours. */
  fault(error: unknown): void {
    const stack = error instanceof Error ? error.stack : undefined;
    this.config.log("error", "http", "internal error", { error: messageOf(error), stack });
  }

  /** Reports a client's fault. Anyone can cause these, so they are for debugging only. */
  refused(message: string, remoteAddress: string, error: unknown): void {
    this.config.log("debug", "http", message, { remote_ip: remoteAddress, error: messageOf(error) });
  }

  /** Frees the descriptors of the connections that are between requests. */
  closeIdle(): void {
    for (const client of this.clients.list(({ idle }) => idle === true)) client.drain();
  }

  leave(client: ClientConnection): void {
    this.clients.delete(client);
    this.notifyIfDone();
  }

  /** Asks every connection to go, and resolves when the last one has. Tunnels stay for as long as they like. */
  retire(): Promise<void> {
    if (this.retired !== null) return this.retired;
    this.closing = true;
    this.retired = new Promise((resolve) => this.onEmpty = resolve);
    for (const client of this.clients.list()) client.drain();
    this.notifyIfDone();
    return this.retired;
  }

  /** Resolves when nothing is left in flight, or the grace is over. No connection is left then. */
  async close(grace: number): Promise<void> {
    let timer: ReturnType<typeof setTimeout> | undefined;
    this.retire();
    await new Promise<void>((resolve) => {
      // The timer also keeps the process alive, which a paused socket does not.
      timer = setTimeout(resolve, timerDelay(grace));
      this.onQuiet = resolve;
      this.notifyIfDone();
    });
    clearTimeout(timer);
    this.onQuiet = null;
    for (const client of this.clients.list()) client.destroy();
  }

  /** For when a client has left, or become a tunnel. */
  notifyIfDone(): void {
    if (this.clients.size === 0) this.onEmpty?.();
    if (this.onQuiet !== null && !this.clients.some((client) => !client.tunnelled)) this.onQuiet();
  }

  private handle(exchange: Exchange): MaybePromise<Reply> {
    const { handle, handshake, httpRedirect } = this.config;
    // Asked at each request, as a connection may be older than the reload that turned TLS on.
    if (handshake !== null && exchange.connection.tls === null) {
      return answerPlainOnTls(exchange, httpRedirect ?? false);
    }
    // RFC 9110 9.3.7: "OPTIONS *" asks about the server, and names nothing that a route could match.
    return exchange.target.path === "*" ? createReply(200) : handle(exchange);
  }

  private deliver(exchange: Exchange, reply: Reply, responseWriter: ResponseWriter): void {
    try {
      responseWriter.send(this.checkStatus(exchange, reply));
    } catch (error) {
      this.fault(error);
      responseWriter.abort();
    }
  }

  private checkStatus(exchange: Exchange, reply: Reply): Reply {
    const { status } = reply;
    if ((status >= 200 && status <= 999) || status === ABORTED || (status === 101 && reply.tunnel !== null)) {
      return reply;
    }
    reply.body?.cancel();
    return this.replyTo(exchange, new Error(`${status} cannot be the status of a final response`));
  }

  private replyTo(exchange: Exchange, error: unknown): Reply {
    if (!(error instanceof HttpError)) this.fault(error);
    exchange.error = error instanceof HttpError ? error : new HttpError(500, messageOf(error), { cause: error });
    return errorReply(exchange.error);
  }
}

/** A client sees an error's status alone. */
export function errorReply(error: HttpError): Reply {
  return createReply(error.status >= 200 && error.status <= 999 ? error.status : 500);
}

/** The length to announce where no body is sent: for HEAD, and in a 304. */
export function statedLength(reply: Reply): number | null {
  if (reply.status === 204) return null;
  const field = reply.fields.get("content-length");
  if (field !== undefined && /^[0-9]{1,15}$/.test(field)) return Number(field);
  return reply.status === 304 ? null : reply.body?.length ?? null;
}

/** The answer to a request without TLS on a port that wants it. Such a request never reaches a site. */
export function answerPlainOnTls(exchange: Exchange, redirect: boolean): Reply {
  const fields = Fields.of(["Connection", "close"]);
  if (redirect && exchange.host !== "") {
    fields.add("Location", `https://${exchange.host}${formatTarget(exchange.target)}`);
    return createReply(308, fields);
  }
  fields.add("Content-Type", "text/plain; charset=utf-8");
  return createReply(400, fields, bytesBody("400: an HTTP request was sent to an HTTPS port; use https://\n"));
}
