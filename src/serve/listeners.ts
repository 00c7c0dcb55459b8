// Opens and closes a process's listeners as its config changes.

import { setTimeout as sleep } from "node:timers/promises";
import { formatListenAddress, portOrPath, type Server } from "../config/plan.ts";
import { ABORTED, createReply } from "../http/reply.ts";
import type { Log } from "../runtime/log.ts";
import { bindFailure } from "./bind_failure.ts";
import { isWildcard } from "./front/bind.ts";
import { listen, type Listener, listenOnDescriptors } from "./front/listener.ts";
import type { ListenerConfig, QuicOffer } from "./front/listener_config.ts";
import type { Descriptors } from "./socket_table.ts";

export interface ListenerSpec {
  readonly server: Server;
  /** For metrics. */
  readonly name: string;
  readonly config: ListenerConfig;
  /** Set where the address serves HTTP/3. */
  readonly quic?: QuicOffer;
}

interface Bound extends ListenerSpec {
  readonly listener: Listener;
}

interface Staged {
  readonly next: Map<string, Bound>;
  /** Old listeners that had to give up their port to a new one. */
  readonly displaced: [key: string, Bound][];
  readonly decided: PromiseWithResolvers<boolean>;
  readonly descriptors: Descriptors | null;
}

const SHARED = "shared ";
/** Deno.serve lets go of its port a little after it is closed. */
const RELEASE_TIME = 500;

/** A process's listeners. An address that two configs share stays open from one to the next. */
export class Listeners {
  private bound = new Map<string, Bound>();
  private staged: Staged | null = null;
  /** Those that accept no more, but still have connections. */
  private readonly draining = new Set<Listener>();
  private closedAt = -Infinity;

  constructor(private readonly sharePorts: boolean, private readonly log: Log) {}

  get all(): readonly Bound[] {
    return [...this.bound.values()];
  }

  /**
   * Without `descriptors`, as under Deno, it binds the addresses that are new, and their requests wait for `commit`.
   * After a rejection, call `discard`.
   */
  async stage(listenerSpecs: readonly ListenerSpec[], descriptors: Descriptors | null): Promise<void> {
    const staged: Staged = this.staged = {
      next: new Map(),
      displaced: [],
      decided: Promise.withResolvers(),
      descriptors,
    };
    if (descriptors !== null) {
      for (const spec of listenerSpecs) {
        const key = formatListenAddress(spec.server.listen);
        staged.next.set(key, {
          ...spec,
          listener: this.bound.get(key)?.listener ?? listenOnDescriptors(spec.server.listen, spec.config),
        });
      }
      return;
    }
    const wanted = new Map(listenerSpecs.map((spec) => [this.keyOf(spec.server, listenerSpecs), spec]));
    const leaving = [...this.bound].filter(([key]) => !wanted.has(key));
    const rivalsOf = ({ server }: ListenerSpec): [string, Bound][] =>
      leaving.filter(([key, old]) =>
        this.bound.has(key) && portOrPath(old.server.listen) === portOrPath(server.listen)
      );
    // Taking a port from an old listener is the one step that clients can notice, so all else must have worked first.
    for (const [key, spec] of [...wanted].sort(([, a], [, b]) => rivalsOf(a).length - rivalsOf(b).length)) {
      const { server, config } = spec;
      const waiting: ListenerConfig = {
        ...config,
        handle: async (exchange) => await staged.decided.promise ? config.handle(exchange) : createReply(ABORTED),
      };
      const listener = this.bound.get(key)?.listener ?? await this.bind(key, server, waiting, () => {
        for (const [other, old] of rivalsOf(spec)) {
          this.bound.delete(other);
          staged.displaced.push([other, old]);
          this.drain(old.listener);
        }
      });
      staged.next.set(key, { ...spec, listener });
    }
  }

  async commit(): Promise<void> {
    const { next, decided, descriptors } = this.staged!;
    this.staged = null;
    for (const [key, { listener }] of this.bound) if (!next.has(key)) this.drain(listener);
    this.bound = next;
    decided.resolve(true);
    await Promise.all(
      [...next].map(([key, { listener, config, server }]) =>
        listener.swap(config, descriptors?.[key]).catch((error) => this.report(server, error))
      ),
    );
  }

  async discard(): Promise<void> {
    if (this.staged === null) return;
    const { next, displaced, decided } = this.staged;
    this.staged = null;
    decided.resolve(false);
    for (const [key, { listener }] of next) if (!this.bound.has(key)) this.drain(listener);
    for (const [key, old] of displaced) {
      try {
        this.bound.set(key, { ...old, listener: await this.bind(key, old.server, old.config) });
      } catch (error) {
        this.report(old.server, error);
      }
    }
  }

  /** Stops accepting, and settles when the last connection has gone, tunnels included. `close` can hasten that. */
  async retire(): Promise<void> {
    for (const { listener } of this.all) this.drain(listener);
    this.bound.clear();
    await Promise.all([...this.draining].map((listener) => listener.retire()));
  }

  async close(grace: number): Promise<void> {
    const listeners = [...this.all.map(({ listener }) => listener), ...this.draining];
    this.bound.clear();
    await Promise.all(listeners.map((listener) => listener.close(grace)));
  }

  /** The kernel lets one interface and all interfaces be bound on one port only if both sockets ask to share it. */
  private keyOf(server: Server, listenerSpecs: readonly ListenerSpec[]): string {
    const onPort = listenerSpecs.map((spec) => spec.server).filter(({ listen }) =>
      portOrPath(listen) === portOrPath(server.listen)
    );
    const overlaps = onPort.length > 1 && onPort.some(({ listen }) => listen.kind === "tcp" && isWildcard(listen.host));
    const shares = server.listen.kind === "tcp" && (this.sharePorts || overlaps);
    return (shares ? SHARED : "") + JSON.stringify(server.listen);
  }

  /** Calls `makeRoom` if the address is in use, and tries again for a moment if that is by a listener that is closing. */
  private async bind(key: string, server: Server, config: ListenerConfig, makeRoom?: () => void): Promise<Listener> {
    for (let tries = 1;; tries++) {
      try {
        return await listen(server.listen, config, {
          reusePort: key.startsWith(SHARED),
          fd: server.listen.kind === "tcp" ? server.listen.fd : undefined,
        });
      } catch (error) {
        const inUse = (error as NodeJS.ErrnoException).code === "EADDRINUSE";
        if (inUse) makeRoom?.();
        const closing = performance.now() - this.closedAt < RELEASE_TIME;
        if (!inUse || !closing || tries > RELEASE_TIME / 10) throw bindFailure(server.listen, error, server);
        await sleep(10);
      }
    }
  }

  /** Requests and tunnels on an address that is given up run to their end, as those on any other do. */
  private drain(listener: Listener): void {
    this.closedAt = performance.now();
    this.draining.add(listener);
    listener.retire().finally(() => this.draining.delete(listener));
  }

  private report(server: Server, error: unknown): void {
    this.log("error", "server", "lost a listener", { address: formatListenAddress(server.listen), error });
  }
}
