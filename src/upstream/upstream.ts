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

/** One upstream of one proxy, with its health and its load. */
export class Upstream {
  /** Requests in flight, tunnels among them. */
  requests = 0;
  /** What the active checks last concluded. */
  passesChecks = true;
  /** When each remembered failure is forgotten, oldest first. Dropping them on reading spares a timer each. */
  private failures: number[] = [];

  /** `endpoint` is null where the name holds placeholders. */
  constructor(
    readonly name: string,
    readonly endpoint: Endpoint | null,
    readonly base: string,
    readonly limits: PassiveLimits,
  ) {}

  get fails(): number {
    const failures = this.failures;
    if (failures.length === 0) return 0;
    const now = performance.now();
    while (failures.length > 0 && failures[0]! <= now) failures.shift();
    return failures.length;
  }

  get healthy(): boolean {
    return this.passesChecks && this.fails < this.limits.maxFails;
  }

  get available(): boolean {
    return this.healthy && (this.limits.maxRequests === 0 || this.requests < this.limits.maxRequests);
  }

  countFailure(): void {
    if (this.limits.failDuration === 0) return;
    this.failures.push(performance.now() + this.limits.failDuration);
    if (this.failures.length > Math.max(FAILURES_KEPT, this.limits.maxFails)) this.failures.shift();
  }
}
