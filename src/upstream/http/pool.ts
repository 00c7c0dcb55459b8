// Keeps the connections to one upstream, and queues requests for them.

import { HttpError, messageOf } from "../../http/error.ts";
import { UpstreamError } from "../transport.ts";
import type { Carrier, HttpCall } from "./call.ts";
import type { Link } from "./connect.ts";
import { H1Connection, type PoolHandle } from "./h1_connection.ts";
import { H2Connection, type H2PoolHandle } from "./h2_connection.ts";
import type { HttpSettings } from "./settings.ts";

/** Calls that wait for a connection under `max_conns_per_host`. */
export const MAX_WAITING = 10_000;

/** What the pools of one transport share. */
export interface PoolGroup {
  readonly settings: HttpSettings;
  /** How many more idle connections they may keep among them. */
  idleRoom: number;
  readonly closed: boolean;
  submit(call: HttpCall): void;
  connect(call: HttpCall, signal: AbortSignal): Promise<Link>;
  /** The pool has no connection and no call left. */
  discard(pool: Pool): void;
}

/** The connections to one endpoint under one server name. */
export class Pool implements PoolHandle, H2PoolHandle, Carrier {
  readonly settings: HttpSettings;
  /** A stack: the connection that was used last is the least likely to have been closed. */
  private readonly idle: H1Connection[] = [];
  private readonly shared: H2Connection[] = [];
  private readonly waiting = new Set<HttpCall>();
  /** Of every kind, those being dialled among them. */
  private connections = 0;
  /** A dial that is expected to give HTTP/2, which calls wait for rather than open a connection each. */
  private sharedDial: { readonly call: HttpCall; readonly controller: AbortController } | null = null;
  private multiplexes: boolean;

  constructor(readonly key: string, private readonly group: PoolGroup) {
    this.settings = group.settings;
    this.multiplexes = group.settings.h2c;
  }

  /** Takes a place among the idle connections of all pools. False if the connection is not to be kept. */
  park(): boolean {
    if (this.settings.keepAlive === 0 || this.group.closed || this.group.idleRoom === 0) return false;
    this.group.idleRoom--;
    return true;
  }

  unpark(): void {
    this.group.idleRoom++;
  }

  submit(call: HttpCall): void {
    if (this.place(call)) return;
    if (this.waiting.size >= MAX_WAITING) {
      return call.fail(new HttpError(503, `${MAX_WAITING} requests already wait for a connection to ${this.key}`));
    }
    call.carrier = this;
    this.waiting.add(call);
    this.makeRoomFor(call);
  }

  /** By way of the group, as the loss of its last connection may have ended this pool. */
  repeat(call: HttpCall): void {
    call.repeated = true;
    this.group.submit(call);
  }

  drop(call: HttpCall): void {
    this.waiting.delete(call);
    if (this.waiting.size === 0 && this.sharedDial?.call.pending === false) this.sharedDial.controller.abort();
  }

  release(connection: H1Connection): void {
    if (this.waiting.size > 0 && this.settings.keepAlive > 0) {
      const call = this.waiting.values().next().value!;
      this.waiting.delete(call);
      return connection.carry(call);
    }
    if (this.idle.length >= this.settings.maxIdlePerHost || !this.park()) return connection.close();
    this.idle.push(connection);
    connection.rest();
  }

  forget(connection: H1Connection | H2Connection): void {
    const list: unknown[] = connection instanceof H1Connection ? this.idle : this.shared;
    const index = list.indexOf(connection);
    if (index >= 0) {
      list.splice(index, 1);
      if (list === this.idle) this.unpark();
    }
    this.vacate();
  }

  /** Gives waiting calls what room there is. */
  advance(): void {
    for (const call of this.waiting) {
      if (!this.hasRoomFor(call)) return this.makeRoomFor(call);
      this.waiting.delete(call);
      this.place(call);
    }
  }

  closeIdle(): void {
    for (const connection of [...this.idle]) connection.close();
    for (const connection of [...this.shared]) connection.closeIfIdle();
  }

  /** An upgrade cannot use HTTP/2, and must not wait for an idle connection of that kind to expire. */
  private makeRoomFor(call: HttpCall): void {
    if (call.request.upgrade) { for (const connection of [...this.shared]) connection.closeIfIdle(); }
  }

  private sharedFor(call: HttpCall): H2Connection | undefined {
    return this.shared.length === 0 || call.request.upgrade ? undefined : this.shared.find((other) => other.hasRoom);
  }

  private mayDial(call: HttpCall): boolean {
    if (this.sharedDial !== null && !call.request.upgrade) return false;
    const limit = this.settings.maxConnectionsPerHost;
    return limit === 0 || this.connections < limit;
  }

  private hasRoomFor(call: HttpCall): boolean {
    return this.idle.length > 0 || this.sharedFor(call) !== undefined || this.mayDial(call);
  }

  private place(call: HttpCall): boolean {
    const shared = this.sharedFor(call);
    if (shared !== undefined) shared.carry(call);
    else if (this.idle.length > 0 && !(call.repeated && this.mayDial(call))) {
      // A repeated call wants a new connection: where one idle connection was dead, the others likely are.
      this.unpark();
      this.idle.pop()!.carry(call);
    } else if (this.mayDial(call)) this.dial(call);
    else return false;
    return true;
  }

  private dial(call: HttpCall): void {
    // Under the PROXY protocol a connection speaks for one client, so no other may share it.
    const shareable = this.settings.proxyProtocol === null;
    const awaited = shareable && this.multiplexes && !call.request.upgrade;
    const controller = new AbortController();
    // A dial ends when the last call that waits for it has left.
    call.carrier = awaited ? this : { drop: () => controller.abort() };
    this.connections++;
    if (awaited) this.sharedDial = { call, controller };
    this.group.connect(call, controller.signal).then((link) => {
      call.carrier = null;
      if (awaited) this.sharedDial = null;
      if (!call.request.upgrade) this.multiplexes = link.version === 2;
      if (link.version === 1) {
        const connection = new H1Connection(link.socket, this);
        if (call.pending) connection.carry(call);
        else this.release(connection);
        connection.listen();
      } else {
        const connection = new H2Connection(link.session, this);
        if (shareable) this.shared.push(connection);
        if (call.pending) connection.carry(call);
        else connection.rest();
      }
      this.advance();
    }, (cause) => {
      const error = cause instanceof UpstreamError ? cause : new UpstreamError(502, messageOf(cause), false);
      call.carrier = null;
      if (awaited) this.sharedDial = null;
      if (controller.signal.aborted) return this.vacate();
      // Those that waited for this very dial share its fate, or each would wait out a timeout after the other.
      const failed = awaited && this.shared.length === 0 ? [call, ...this.waiting] : [call];
      for (const other of failed) this.waiting.delete(other);
      this.vacate();
      for (const other of failed) other.fail(error);
    });
  }

  private vacate(): void {
    this.connections--;
    this.advance();
    if (this.connections === 0) this.group.discard(this);
  }
}
