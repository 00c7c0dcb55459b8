// The syntax of a proxy's load balancing and retries.

import { keyword, optional, some, text } from "../../config/schema/arguments.ts";
import { matcherSet, repeated, type Results, single, subdirectives } from "../../config/schema/blocks.ts";
import { either, form, lazy, one, only } from "../../config/schema/forms.ts";
import { duration, integer } from "../../config/schema/quantities.ts";
import type { Scope, Shape } from "../../config/schema/shape.ts";
import { countFromZero, defaultIfFaulty, dropsBlock, dropsRest, durationFromZero } from "../../config/schema/untidy.ts";
import { isToken } from "../../http/fields.ts";
import type { RetrySettings } from "../../proxy/settings.ts";
import type { PolicySettings } from "../../upstream/policies.ts";

const RANDOM: PolicySettings = { policy: "random" };
const PLAIN_POLICIES = [
  "random",
  "round_robin",
  "least_conn",
  "first",
  "ip_hash",
  "client_ip_hash",
  "uri_hash",
] as const;

const policy: Shape<PolicySettings> = lazy((): Shape<PolicySettings> => {
  const fallback = single("The policy for requests that this one has no key for. The default is random.", policy);
  const keyed = (name: "header" | "query"): Shape<PolicySettings> =>
    dropsRest(form({ policy: keyword(name), key: text }, subdirectives({ fallback }), ({ key, block }) => ({
      policy: name,
      key,
      fallback: block.fallback ?? RANDOM,
    })));
  return either(
    ...PLAIN_POLICIES.map((name) => dropsBlock(form({ policy: keyword(name) }, (values) => values))),
    dropsRest(form(
      { policy: keyword("random_choose"), count: optional(defaultIfFaulty(integer(2), /^0$/)) },
      ({ policy, count = 2 }) => ({ policy, count }),
    )),
    dropsBlock(form({ policy: keyword("weighted_round_robin"), weights: some(integer()) }, (values, scope) => {
      if (values.weights.length > 1 && !values.weights.some(Boolean)) scope.fail("at least one weight must be above 0");
      return values;
    })),
    keyed("header"),
    keyed("query"),
    form(
      { policy: keyword("cookie"), name: optional(text), secret: optional(text) },
      subdirectives({ fallback, max_age: single("How long the browser keeps the cookie.", one("duration", duration)) }),
      ({ policy, name, secret = "", block }, scope) => {
        if (name && !isToken(name)) scope.fail(`"${name}" cannot be a cookie's name`);
        return { policy, cookie: name || "lb", secret, maxAge: block.max_age ?? 0, fallback: block.fallback ?? RANDOM };
      },
    ),
  );
});

export const BALANCING_LINES = {
  lb_policy: single("How an upstream is chosen. The default is random.", policy),
  lb_retries: single("How many times a failed request is tried again.", one("count", countFromZero)),
  lb_try_duration: single("How long a failed request is tried again.", one("duration", durationFromZero)),
  lb_try_interval: single("The pause between two tries.", one("interval", durationFromZero)),
  lb_retry_match: repeated("Which requests may be sent twice. The default is GET alone.", only(matcherSet)),
};

/** One weight for each of `count` upstreams, which shares the requests out as Caddy does with those that are written. */
export function fitWeights(written: readonly number[], count: number, scope: Scope): readonly number[] {
  if (written.length === count && written.some(Boolean)) return written;
  const weights = Array.from({ length: count }, (_, index) => written[index] ?? 0);
  if (written.length === 1) weights.fill(1, 0, 1);
  else {
    // The weights beyond the last upstream go round those that have one.
    const used = weights.flatMap((weight, index) => weight > 0 ? [index] : []);
    const surplus = used.length === 0 ? [] : written.slice(count).filter(Boolean);
    surplus.forEach((weight, index) => weights[used[index % used.length]!]! += weight);
  }
  scope.warn(
    `there are ${written.length} weights for ${count} upstreams, so they count as ${weights.join(" ") || "none"}`,
    "write one weight for each upstream",
  );
  return weights;
}

export function lowerBalancing(
  lines: Results<typeof BALANCING_LINES>,
): { policy: PolicySettings; retry: RetrySettings } {
  const duration = lines.lb_try_duration ?? 0;
  return {
    policy: lines.lb_policy ?? RANDOM,
    retry: {
      retries: lines.lb_retries ?? 0,
      duration,
      interval: lines.lb_try_interval || (duration > 0 ? 250 : 0),
      match: lines.lb_retry_match,
    },
  };
}
