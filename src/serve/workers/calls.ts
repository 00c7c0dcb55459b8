// What a primary and its workers ask of each other.

import type { MaybePromise } from "../../http/reply.ts";
import type { Family } from "../../observe/metrics/family.ts";
import type { Destination } from "../../observe/output/settings.ts";
import type { Rate } from "../../rate_limit/sliding_window.ts";
import type { SharedState } from "../../runtime/shared_state.ts";
import type { UpstreamReport } from "../engine.ts";

export interface WorkerCalls {
  /** The plan is serialised by node:v8, in Base64, since JSON would lose an Infinity. `sockets` counts those of each address, which have been sent. */
  stage(plan: string, sockets: readonly (readonly [address: string, count: number])[] | null): Promise<void>;
  commit(): Promise<string[]>;
  discard(): Promise<void>;
  /** After either, the worker exits when it is done. */
  retire(): void;
  stop(): void;
  metrics(): Promise<Family[]>;
  upstreams(): Promise<UpstreamReport[]>;
  deliver(topic: string, message: string): Promise<void>;
}

export interface PrimaryCalls extends Omit<SharedState, "subscribe"> {
  openOutput(destination: Destination): Promise<{ id: number; terminal: boolean }>;
  writeOutput(id: number, lines: string): void;
  releaseOutput(id: number): void;
  take(zone: string, key: string, rate: Rate): MaybePromise<number>;
  scrape(): Promise<string>;
  /** A worker's last numbers, before it exits. */
  leave(metrics: Family[]): void;
}

/** The descriptor on which a worker is sent its listening sockets. */
export const SOCKET_CHANNEL = 4;
