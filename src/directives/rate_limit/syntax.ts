// The syntax of `rate_limit`.

import type { Node } from "../../config/plan.ts";
import { text, value } from "../../config/schema/arguments.ts";
import { matcherSet, repeated, single, subdirectives } from "../../config/schema/blocks.ts";
import { either, flag, form, ignored, misplaced, one, only } from "../../config/schema/forms.ts";
import { duration, integer } from "../../config/schema/quantities.ts";
import type { Shape } from "../../config/schema/shape.ts";
import { redisStorage, storageOf } from "../../options/storage.ts";
import type { Rate } from "../../rate_limit/sliding_window.ts";
import type { RedisStorageSettings } from "../../storage/storage.ts";

export interface Zone extends Rate {
  readonly name: string;
  readonly key: string;
  /** Matcher sets, of which one must hold; none for every request. */
  readonly match: readonly (readonly Node[])[];
  /** How many bits of a key that is an address count. */
  readonly prefix: { readonly ipv4: number; readonly ipv6: number } | null;
}

export interface RateLimit {
  readonly zones: readonly Zone[];
  /** Where the counts are shared: in this Redis, in that of the global `storage`, or nowhere. */
  readonly shared: RedisStorageSettings | "storage" | null;
  /** The share of the wait that may be added to Retry-After at random. */
  readonly jitter: number;
  readonly logKey: boolean;
}

const zone: Shape<Zone> = form(
  { name: text },
  subdirectives({
    key: single(
      "What is counted apart, such as {client_ip}. Without it, all requests share a count.",
      one("key", text),
    ),
    events: single("How many requests a key may make in one window.", one("count", integer())),
    window: single("The length of the sliding window.", one("duration", duration)),
    match: repeated("The requests that the zone applies to; all by default.", only(matcherSet)),
    ipv4_prefix: single("Counts IPv4 keys by networks of this many bits.", one("bits", integer(0, 32))),
    ipv6_prefix: single("Counts IPv6 keys by networks of this many bits.", one("bits", integer(0, 128))),
  }),
  ({ name, block: { key = "", events, window, match, ipv4_prefix, ipv6_prefix } }, scope) => {
    if (events === undefined || !window) {
      return scope.fail(`the zone "${name}" needs "events" and a "window"`, "such as `events 100` and `window 1m`");
    }
    const prefix = ipv4_prefix || ipv6_prefix ? { ipv4: ipv4_prefix || 32, ipv6: ipv6_prefix || 128 } : null;
    return { name, key, events, window, match, prefix };
  },
);

const REDIS_ONLY = "rate limits are shared through Redis only";
const SET_REDIS = "set `storage redis`, here or among the global options";
const AT_ONCE = ignored("each request is counted in Redis as it comes");

const distributed: Shape<true> = form(
  {},
  subdirectives({
    read_interval: single("Has no effect.", AT_ONCE),
    write_interval: single("Has no effect.", AT_ONCE),
    purge_age: single("Has no effect.", ignored("counts in Redis expire with their window")),
  }),
  () => true,
);

const share = value("a share such as 0.2", (text) => /^\d*\.?\d+$/.test(text) ? Number(text) : undefined);

export const rateLimitSyntax: Shape<RateLimit> = form(
  {},
  subdirectives({
    zone: repeated("One limit, with a name by which its counts outlive a reload.", zone),
    distributed: single("Shares the counts with other servers, through the Redis of `storage`.", distributed),
    storage: single(
      "The Redis to share the counts in, in place of the global one.",
      either(redisStorage, misplaced(REDIS_ONLY, SET_REDIS)),
    ),
    jitter: single("Adds up to this share of the wait to Retry-After, at random.", one("share", share)),
    log_key: single("Puts the key in the log entry of a refusal.", flag),
    sweep_interval: single("Has no effect.", ignored("idle keys are dropped each minute, and the table has a bound")),
    disable_metrics: single("Says what is always so: zones have no metrics of their own.", flag),
  }),
  ({ block }, scope) => {
    const names = block.zone.map(({ name }) => name);
    if (names.length === 0) scope.fail(`"rate_limit" has no zone`, "write zone <name> { key …, events …, window … }");
    const twice = names.find((name, index) => names.indexOf(name) !== index);
    if (twice !== undefined) scope.fail(`two zones are named "${twice}"`);
    const own = block.storage;
    if (block.distributed && !own) {
      scope.later((plan) => storageOf(plan).kind === "redis" || scope.fail(REDIS_ONLY, SET_REDIS));
    }
    return {
      zones: block.zone,
      shared: own ?? (block.distributed ? "storage" : null),
      jitter: block.jitter ?? 0,
      logKey: block.log_key ?? false,
    };
  },
);
