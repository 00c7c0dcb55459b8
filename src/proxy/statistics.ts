// Records how proxying went, for the {rp.*} placeholders.
// The placeholders that tell how proxying went. Keeping them costs a map and a clock, so only a config that names one pays.

import { mentions, type Plan } from "../config/plan.ts";
import type { Exchange } from "../graph/exchange.ts";
import { formatDuration } from "../graph/placeholders/placeholder.ts";
import type { Upstream } from "../upstream/upstream.ts";

const NAMES = /(?:rp|reverse_proxy)\.(?:retries|duration|upstream\.(?:requests|max_requests|fails|latency|duration))/;
const wanted = new WeakMap<Plan, boolean>();

/** The debug log wants them too. */
export function wantsStatistics(plan: Plan): boolean {
  if (!wanted.has(plan)) wanted.set(plan, mentions(plan, NAMES) || mentions(plan.options, /^debug$/i));
  return wanted.get(plan)!;
}

function defineTime(exchange: Exchange, name: string, milliseconds: () => number): void {
  exchange.define(`http.reverse_proxy.${name}`, () => formatDuration(milliseconds()));
  exchange.define(`http.reverse_proxy.${name}_ms`, () => Math.round(milliseconds() * 1000) / 1000);
}

/** `began` is when the first attempt did. The durations run on for as long as the body does. */
export function noteAttempt(exchange: Exchange, upstream: Upstream, retries: number, began: number): void {
  const now = performance.now();
  exchange.define("http.reverse_proxy.retries", retries);
  exchange.define("http.reverse_proxy.upstream.requests", upstream.requests);
  exchange.define("http.reverse_proxy.upstream.max_requests", upstream.limits.maxRequests);
  exchange.define("http.reverse_proxy.upstream.fails", upstream.fails);
  defineTime(exchange, "duration", () => performance.now() - began);
  defineTime(exchange, "upstream.duration", () => performance.now() - now);
}

export function noteLatency(exchange: Exchange, latency: number): void {
  defineTime(exchange, "upstream.latency", () => latency);
}
