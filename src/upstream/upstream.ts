// One upstream, with its health and its load.

import type { Endpoint } from "./endpoint.ts";

/** When proxied requests take an upstream out of use. */
export interface PassiveLimits {
  /** How long a failure is remembered, in ms; 0 remembers none. */
  readonly failDuration: number;
  readonly maxFails: number;
  /** Requests at once; 0 for no limit. */
  readonly maxRequests: number;
}

/** More failures than this, and than `maxFails`, change no decision, so they are not kept. */
const FAILURES_KEPT = 1000;

/** What all proxies know of one address, from one config to the next. */
export class HostState {
  /** Requests in flight, tunnels among them. */
  requests = 0;
  /** When each remembered failure is forgotten, the soonest first. Dropping them on reading spares a timer each. */
  readonly failures: number[] = [];
  /** Tells the server's other processes. */
  announce: (until: number) => void = () => {};

  get fails(): number {
    const failures = this.failures;
    if (failures.length === 0) return 0;
    const now = Date.now();
    while (failures.length > 0 && failures[0]! <= now) failures.shift();
    return failures.length;
  }

  remember(until: number, most: number = FAILURES_KEPT): void {
    this.failures.splice(this.failures.findLastIndex((other) => other <= until) + 1, 0, until);
    if (this.failures.length > most) this.failures.shift();
  }
}

/** One upstream of one proxy, with its health and its load. */
export class Upstream {
  /** What the active checks last concluded. */
  passesChecks = true;

  /** `endpoint` is null where the name holds placeholders. */
  constructor(
    readonly name: string,
    readonly endpoint: Endpoint | null,
    readonly base: string,
    readonly limits: PassiveLimits,
    readonly host: HostState = new HostState(),
  ) {}

  get requests(): number {
    return this.host.requests;
  }

  /** A proxy without passive checks heeds no other's. */
  get fails(): number {
    return this.limits.failDuration === 0 ? 0 : this.host.fails;
  }

  get healthy(): boolean {
    return this.passesChecks && this.fails < this.limits.maxFails;
  }

  get available(): boolean {
    return this.healthy && (this.limits.maxRequests === 0 || this.requests < this.limits.maxRequests);
  }

  countFailure(): void {
    if (this.limits.failDuration === 0) return;
    const until = Date.now() + this.limits.failDuration;
    this.host.remember(until, Math.max(FAILURES_KEPT, this.limits.maxFails));
    // Beyond the limit, a failure would tell the others nothing new.
    if (this.host.fails <= this.limits.maxFails) this.host.announce(until);
  }
}
