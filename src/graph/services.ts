import { messageOf } from "../http/error.ts";
import type { Log } from "../runtime/log.ts";
import type { MaybePromise } from "../http/reply.ts";

/** A part of the outside world, or state that several handlers share. It is opened at its first use. */
export interface Service<T> {
  readonly name: string;
  /** A lasting service is opened once for the process, and outlives reloads. It must not keep the world. */
  readonly lasting?: boolean;
  /** Touches nothing outside: that is for start hooks, and for requests. */
  open(services: Services): T;
}

/** The lasting services, which each config's world hands to the next. */
export type Lasting = Map<Service<unknown>, unknown>;

/**
 * What one config's handlers know of the outside. `run`, `validate`, `explain` and `fuzz` compile the same graph; they
 * differ in the services that they provide, and only `run` starts the world.
 */
export class Services {
  private readonly services = new Map<Service<unknown>, unknown>();
  private readonly starts: (() => MaybePromise<void>)[] = [];
  private readonly stops: (() => MaybePromise<void>)[] = [];

  constructor(readonly log: Log, private readonly lasting: Lasting = new Map()) {}

  use<T>(service: Service<T>): T {
    const home = this.homeOf(service);
    if (!home.has(service)) home.set(service, service.open(this));
    return home.get(service) as T;
  }

  /** Puts a stand-in in a service's place, before the graph is compiled. */
  provide<T>(service: Service<T>, instance: T): this {
    this.homeOf(service).set(service, instance);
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

  private homeOf(service: Service<unknown>): Map<Service<unknown>, unknown> {
    return service.lasting ? this.lasting : this.services;
  }
}
