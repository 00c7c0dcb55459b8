// What handlers know of the outside: the log, the network, the disk, and state that outlives a reload.

import { messageOf } from "../http/error.ts";
import type { MaybePromise } from "../http/reply.ts";
import type { Log } from "../runtime/log.ts";
import { LocalSharedState, type SharedState } from "../runtime/shared_state.ts";
import { UsagePool } from "../runtime/usage_pool.ts";

/** A part of the outside world, or state that several handlers share. It is opened at its first use. */
export interface Service<T> {
  readonly name: string;
  /** A lasting service passes from each config that uses it to the next. It must keep no reference to `services`. */
  readonly lasting?: boolean;
  /** Touches nothing outside: that is for start hooks, and for requests. */
  open(services: Services): T;
}

/**
 * What one config's handlers know of the outside. `run`, `validate`, `explain` and `fuzz` compile the same graph; they
 * differ in the services that they provide, and only `run` starts them.
 */
export class Services {
  private readonly services = new Map<Service<unknown>, unknown>();
  private readonly starts: (() => MaybePromise<void>)[] = [];
  private readonly stops: (() => MaybePromise<void>)[] = [];

  /** `usage` holds what outlives a reload. It is released when the config stops. */
  constructor(readonly log: Log, readonly usage: UsagePool = new UsagePool()) {
    this.onStop(() => usage.release());
  }

  use<T>(service: Service<T>): T {
    if (!this.services.has(service)) {
      const open = (): T => service.open(this);
      this.services.set(service, service.lasting ? this.usage.take(["service", service.name], open) : open());
    }
    return this.services.get(service) as T;
  }

  /** Replaces a service, as by a fake, before the graph is compiled. */
  provide<T>(service: Service<T>, instance: T): this {
    this.services.set(service, instance);
    return this;
  }

  /** Runs before the config serves, in the order of asking. A hook that throws fails the start or the reload. */
  onStart(hook: () => MaybePromise<void>): void {
    this.starts.push(hook);
  }

  /** Runs, last first, when the config is done with; also after a start that failed half way. */
  onStop(hook: () => MaybePromise<void>): void {
    this.stops.push(hook);
  }

  async start(): Promise<void> {
    for (const hook of this.starts) await hook();
    this.starts.length = 0;
  }

  async stop(): Promise<void> {
    for (let hook = this.stops.pop(); hook; hook = this.stops.pop()) {
      try {
        await hook();
      } catch (error) {
        this.log("error", "server", "could not release a part of the old config", { error: messageOf(error) });
      }
    }
  }
}

/** A running server provides the one that all its processes share. */
export const SHARED_STATE: Service<SharedState> = { name: "shared state", open: () => new LocalSharedState() };
