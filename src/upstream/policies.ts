// The load balancing policies.

import { createHmac } from "node:crypto";
import { parseCookie } from "cookie";
import type { Connection } from "../http/connection.ts";
import type { Fields } from "../http/fields.ts";
import { toBytes } from "../uri/bytes.ts";
import { queryValues } from "../uri/query.ts";
import { formatTarget, type Target } from "../uri/target.ts";
import type { Upstream } from "./upstream.ts";

/** An `lb_policy`, as plain data. */
export type PolicySettings =
  | { readonly policy: "random" | "round_robin" | "least_conn" | "first" | "ip_hash" | "client_ip_hash" | "uri_hash" }
  | { readonly policy: "random_choose"; readonly count: number }
  | { readonly policy: "weighted_round_robin"; readonly weights: readonly number[] }
  | { readonly policy: "header" | "query"; readonly key: string; readonly fallback: PolicySettings }
  | CookieSettings;

interface CookieSettings {
  readonly policy: "cookie";
  readonly cookie: string;
  readonly secret: string;
  /** In ms; 0 for the browser's session. */
  readonly maxAge: number;
  readonly fallback: PolicySettings;
}

/** What a policy may know of a request. */
export interface SelectionInput {
  readonly connection: Connection;
  readonly clientAddress: string;
  readonly trustedPeer: boolean;
  readonly target: Target;
  readonly host: string;
  readonly fields: Fields;
}

export interface Choice {
  readonly selectionInput: SelectionInput;
  /** The upstreams that have failed this request. */
  readonly failed: readonly Upstream[];
  /** A Set-Cookie value that a policy wants in the reply. */
  cookie: string | null;
}

/** Gives one of the pool's available upstreams, or null if there is none. */
export type Policy = (pool: readonly Upstream[], choice: Choice) => Upstream | null;

/** Gives numbers from 0 up to 1, as `Math.random` does. */
export type RandomSource = () => number;

/** A retry passes over what has failed it while there is anything else: a dead upstream is always the least loaded. */
function candidatesOf(pool: readonly Upstream[], { failed }: Choice): readonly Upstream[] {
  const available = pool.filter((upstream) => upstream.available);
  const untried = failed.length === 0 ? available : available.filter((upstream) => !failed.includes(upstream));
  return untried.length > 0 ? untried : available;
}

function anyOf(candidates: readonly Upstream[], randomSource: RandomSource): Upstream | null {
  return candidates[Math.floor(randomSource() * candidates.length)] ?? null;
}

function leastLoaded(candidates: readonly Upstream[], randomSource: RandomSource): Upstream | null {
  const least = candidates.reduce((least, upstream) => Math.min(least, upstream.requests), Infinity);
  return anyOf(candidates.filter((upstream) => upstream.requests === least), randomSource);
}

function sample(candidates: readonly Upstream[], count: number, randomSource: RandomSource): Upstream[] {
  const rest = [...candidates];
  const length = Math.min(count, rest.length);
  return Array.from({ length }, () => rest.splice(Math.floor(randomSource() * rest.length), 1)[0]!);
}

/** Each upstream takes as many turns in a row as its weight, which is 1 where none is given. */
function takingTurns(weights: readonly number[]): Policy {
  let position = 0;
  let taken = 0;
  return (pool, choice) => {
    const weighted = weights.length === 0 ? pool : pool.filter((_, index) => weights[index] !== 0);
    const candidates = candidatesOf(weighted, choice);
    if (candidates.length === 0) return null;
    position %= pool.length;
    while (taken >= (weights[position] ?? 1) || !candidates.includes(pool[position]!)) {
      position = (position + 1) % pool.length;
      taken = 0;
    }
    taken++;
    return pool[position]!;
  };
}

function hashing(keyOf: (selectionInput: SelectionInput) => string, fallback: Policy | null = null): Policy {
  return (pool, choice) => {
    const key = keyOf(choice.selectionInput);
    return key === "" && fallback !== null ? fallback(pool, choice) : chooseByKey(candidatesOf(pool, choice), key);
  };
}

/** The cookie's value is Caddy's, so that clients stay where they are through a switch. */
function sticking({ cookie, secret, maxAge, fallback }: CookieSettings, randomSource: RandomSource): Policy {
  const otherwise = compilePolicy(fallback, randomSource);
  const lifetime = maxAge > 0 ? `; Max-Age=${Math.ceil(maxAge / 1000)}` : "";
  const tokens = new WeakMap<Upstream, string>();
  function tokenOf(upstream: Upstream): string {
    if (!tokens.has(upstream)) tokens.set(upstream, createHmac("sha256", secret).update(upstream.name).digest("hex"));
    return tokens.get(upstream)!;
  }
  return (pool, choice) => {
    const { fields, connection, trustedPeer } = choice.selectionInput;
    const token = parseCookie(fields.all("cookie").join("; "))[cookie];
    const known = candidatesOf(pool, choice).find((upstream) => tokenOf(upstream) === token);
    const chosen = known ?? otherwise(pool, choice);
    if (known !== undefined || chosen === null) return chosen;
    const secure = connection.tls !== null || (trustedPeer && fields.all("x-forwarded-proto").at(-1) === "https");
    const reach = secure ? "Secure; SameSite=None" : "SameSite=Lax";
    choice.cookie = `${cookie}=${tokenOf(chosen)}; Path=/${lifetime}; HttpOnly; ${reach}`;
    return chosen;
  };
}

export function compilePolicy(settings: PolicySettings, randomSource: RandomSource = Math.random): Policy {
  switch (settings.policy) {
    case "random":
      return (pool, choice) => anyOf(candidatesOf(pool, choice), randomSource);
    case "random_choose":
      return (pool, choice) =>
        leastLoaded(sample(candidatesOf(pool, choice), settings.count, randomSource), randomSource);
    case "least_conn":
      return (pool, choice) => leastLoaded(candidatesOf(pool, choice), randomSource);
    case "first":
      // A standby takes over only by a health check's word, never because of one request.
      return (pool) => pool.find((upstream) => upstream.available) ?? null;
    case "round_robin":
      return takingTurns([]);
    case "weighted_round_robin":
      return takingTurns(settings.weights);
    case "ip_hash":
      return hashing((selectionInput) => selectionInput.connection.remoteAddress);
    case "client_ip_hash":
      return hashing((selectionInput) => selectionInput.clientAddress);
    case "uri_hash":
      return hashing((selectionInput) => formatTarget(selectionInput.target));
    case "header": {
      const key = settings.key.toLowerCase();
      return hashing(
        ({ host, fields }) => key === "host" ? host : fields.get(key) ?? "",
        compilePolicy(settings.fallback, randomSource),
      );
    }
    case "query": {
      const key = toBytes(settings.key);
      return hashing(
        ({ target }) => queryValues(target.query, key).join(","),
        compilePolicy(settings.fallback, randomSource),
      );
    }
    case "cookie":
      return sticking(settings, randomSource);
  }
}

/** FNV-1a. */
function hashOf(text: string): number {
  let hash = 0x811c9dc5;
  for (let at = 0; at < text.length; at++) hash = Math.imul(hash ^ text.charCodeAt(at), 0x01000193);
  return hash;
}

/** MurmurHash3's finaliser: FNV alone leaves names that differ in their last digit too much alike. */
function mix(value: number): number {
  value = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  value = Math.imul(value ^ (value >>> 13), 0xc2b2ae35);
  return (value ^ (value >>> 16)) >>> 0;
}

/**
 * Rendezvous hashing: each candidate draws a score from the key and its own name, and the highest wins. So when one
 * leaves, only its own keys move, and every worker and machine chooses alike.
 */
export function chooseByKey<T extends { readonly name: string }>(candidates: readonly T[], key: string): T | null {
  const keyHash = mix(hashOf(key));
  let best: T | null = null;
  let highest = -1;
  for (const candidate of candidates) {
    const score = mix(keyHash ^ mix(hashOf(candidate.name)));
    if (score > highest) [best, highest] = [candidate, score];
  }
  return best;
}
