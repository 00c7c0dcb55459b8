// The interface that one process and a set of workers both implement.

import type { Plan } from "../config/plan.ts";
import { settingOf } from "../config/vocabulary.ts";
import type { Family } from "../observe/metrics/family.ts";
import type { Outputs } from "../observe/output/line_sink.ts";
import { gracePeriod, shutdownDelay } from "../options/operating.ts";
import type { RateStore } from "../rate_limit/rate_store.ts";
import { timerDelay } from "../runtime/clock.ts";
import type { Log } from "../runtime/log.ts";
import type { LocalSharedState, SharedState } from "../runtime/shared_state.ts";
import type { StagedSockets } from "./socket_table.ts";

/** What there is only one of in a server, however many workers it has. */
export interface Shared {
  readonly outputs: Outputs;
  readonly rates: RateStore;
  readonly state: SharedState;
  /** False in each worker but the first, which does what one process should do for all. */
  readonly isLeader: boolean;
  /** The whole server's metrics, as text. */
  scrape(): Promise<string>;
}

/** The same, in the process that holds it. */
export interface PrimaryShared extends Shared {
  readonly state: LocalSharedState;
}

export interface UpstreamReport {
  readonly address: string;
  readonly healthy: boolean;
  readonly num_requests: number;
  readonly fails: number;
}

/** What serves requests: this process, or a set of workers. A config comes in two steps, so that all swap or none. */
export interface Engine {
  /** Writes to the logs of whichever config is in use. */
  readonly log: Log;
  /** Builds a config. Without `sockets` it binds its new addresses by itself. If it rejects, nothing has changed. */
  stage(plan: Plan, sockets: Pick<StagedSockets, "grant"> | null): Promise<void>;
  /** Swaps to the staged config, and gives the addresses to try. */
  commit(): Promise<string[]>;
  /** Makes way for another engine. Requests and tunnels run to their end, unless a stop comes first. */
  retire(): Promise<void>;
  /** Waits out `shutdown_delay`, stops accepting, and gives open requests the `grace_period`. */
  stop(): Promise<void>;
  metrics(): Promise<Family[]>;
  upstreams(): Promise<UpstreamReport[]>;
}

/** One report for each address. It is healthy only if it is so for every proxy and worker that uses it. */
export function mergeReports(reports: readonly UpstreamReport[]): UpstreamReport[] {
  return [...Map.groupBy(reports, ({ address }) => address)].map(([address, group]) => ({
    address,
    healthy: group.every(({ healthy }) => healthy),
    num_requests: group.reduce((sum, report) => sum + report.num_requests, 0),
    fails: group.reduce((most, report) => Math.max(most, report.fails), 0),
  }));
}

const DEFAULT_GRACE_PERIOD = 30_000;

/** A plan's `shutdown_delay` and `grace_period`, in milliseconds. */
export function stopTimes({ options }: Pick<Plan, "options">): { readonly delay: number; readonly grace: number } {
  return {
    delay: timerDelay(settingOf(options, shutdownDelay) ?? 0),
    grace: (settingOf(options, gracePeriod) ?? DEFAULT_GRACE_PERIOD) || Infinity,
  };
}
