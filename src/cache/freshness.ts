// Decides whether an answer may be stored, and for how long it is fresh (RFC 9111 3 and 4.2).

import { parseHttpDate } from "../files/conditions.ts";
import type { Fields } from "../http/fields.ts";
import { directivesOf, durationOf, namesIn, targetedDirectivesOf } from "./directives.ts";

/** What a route's `cache` line says. Times are in milliseconds. */
export interface CachePolicy {
  /** For answers that state no lifetime. Null leaves it to their Last-Modified. */
  readonly ttl: number | null;
  /** How long past its lifetime an answer stands in for an error, where it does not say. */
  readonly stale: number;
  readonly maxBody: number | null;
  /** Request fields that are part of the key, in lower case. */
  readonly keyFields: readonly string[];
}

/** What the rules need to know of a request. */
export interface Requester {
  readonly policy: CachePolicy;
  readonly isAuthorised: boolean;
  readonly hasCookie: boolean;
}

/** What an answer says about its own reuse. Times are in milliseconds, and moments by the wall clock. */
export interface ReuseRules {
  /** Null if it states none. */
  readonly lifetime: number | null;
  readonly heuristic: number;
  /** When its age was 0. */
  readonly generatedAt: number;
  readonly mustRevalidate: boolean;
  /** Whether it may answer an authorised request, or come from one (3.5). */
  readonly isPublic: boolean;
  readonly whileRevalidating: number;
  readonly ifError: number | null;
  readonly vary: readonly string[];
  /** The fields that `no-cache` names, which are not stored. */
  readonly unstoredFields: readonly string[];
}

/** RFC 9110 15.1, without 206, as parts are not stored. */
const HEURISTIC_STATUSES = new Set([200, 203, 204, 300, 301, 308, 404, 405, 410, 414, 501]);
const UNDERSTOOD_STATUSES = new Set([...HEURISTIC_STATUSES, 302, 303, 307, 400, 403, 500, 502, 503, 504]);
/** These answer the request's own conditions, size or pace, and say nothing about the resource. */
const NEVER_STORED = new Set([101, 206, 304, 412, 416, 428, 429, 431, 511]);
const MAX_HEURISTIC = 86_400_000;

export function lifetimeOf({ lifetime, heuristic }: ReuseRules, { ttl }: CachePolicy): number {
  return lifetime ?? ttl ?? heuristic;
}

/** Whether an answer may go from such a request to others, and from others to it. */
export function isShareable(rules: ReuseRules, { isAuthorised, hasCookie }: Requester): boolean {
  return (rules.isPublic || !isAuthorised) && (rules.lifetime !== null || !hasCookie);
}

export function dateOf(fields: Fields, key: string): number | null {
  const text = fields.get(key);
  if (text === undefined) return null;
  // 4.2 asks a cache to read dates in any case.
  const recased = (word: string): string => word === "GMT" ? word : word[0] + word.slice(1).toLowerCase();
  return parseHttpDate(text) ?? parseHttpDate(text.toUpperCase().replace(/[A-Z]+/g, recased));
}

/** Null if it must not be stored, or could never be used again. */
export function reuseRulesOf(status: number, fields: Fields, requester: Requester, askedAt: number): ReuseRules | null {
  const targeted = targetedDirectivesOf(fields);
  const directives = targeted ?? directivesOf(fields);
  const forbidden = directives.has("must-understand") ? !UNDERSTOOD_STATUSES.has(status) : directives.has("no-store");
  if (forbidden || directives.has("private") || NEVER_STORED.has(status) || fields.has("set-cookie")) return null;
  const expires = targeted === null && fields.has("expires");
  const maxAge = durationOf(directives.get("s-maxage") ?? directives.get("max-age"));
  const canValidate = fields.has("etag") || fields.has("last-modified");
  if (maxAge === undefined && !expires) {
    if (!HEURISTIC_STATUSES.has(status) && !directives.has("public")) return null;
    if (!canValidate && !requester.policy.ttl) return null;
  }
  const vary = namesIn(fields.all("vary"));
  // Some apps compress without saying that this depends on the request.
  if (fields.has("content-encoding") && !vary.includes("accept-encoding")) vary.push("accept-encoding");
  if (vary.includes("*") || /^text\/event-stream\b/i.test(fields.get("content-type") ?? "")) return null;

  const now = Date.now();
  const date = dateOf(fields, "date") ?? now;
  const noCache = directives.get("no-cache");
  const untilExpiry = (): number =>
    fields.all("expires").length > 1 ? 0 : Math.max(0, (dateOf(fields, "expires") ?? 0) - date);
  const stated = maxAge ?? (expires ? untilExpiry() : null);
  // 5.1: the first member counts, and what is no number is ignored.
  const age = durationOf(fields.get("age")?.split(/[,;]/)[0]?.trim()) ?? 0;
  const rules: ReuseRules = {
    lifetime: noCache === "" ? 0 : stated,
    heuristic: Math.min(Math.max(0, date - (dateOf(fields, "last-modified") ?? date)) / 10, MAX_HEURISTIC),
    // A Date has whole seconds, so it may name a moment up to a second too early.
    generatedAt: Math.min(date + 999, askedAt - age),
    mustRevalidate: noCache === "" ||
      ["must-revalidate", "proxy-revalidate", "s-maxage"].some((name) => directives.has(name)),
    isPublic: ["public", "must-revalidate", "s-maxage"].some((name) => directives.has(name)),
    whileRevalidating: durationOf(directives.get("stale-while-revalidate")) ?? 0,
    ifError: durationOf(directives.get("stale-if-error")) ?? null,
    vary,
    unstoredFields: namesIn([noCache ?? ""]),
  };
  const grace = rules.mustRevalidate ? 0 : Math.max(rules.whileRevalidating, rules.ifError ?? requester.policy.stale);
  const isOfUse = canValidate || lifetimeOf(rules, requester.policy) + grace > 0;
  return isOfUse && isShareable(rules, requester) ? rules : null;
}

/** Fields whose members mean the same in any case, and with any blanks between them. */
const LOOSE_LISTS = new Set(["accept-encoding", "accept-language", "accept-charset"]);

/** The values of these fields of a request, in a form that is equal where they mean the same (4.1). */
export function valuesOf(fields: Fields, keys: readonly string[]): string {
  let values = "";
  for (const key of keys) {
    const joined = fields.all(key).join(", ");
    values += !fields.has(key)
      ? "\n"
      : `=${LOOSE_LISTS.has(key) ? joined.toLowerCase().replace(/[ \t]/g, "") : joined}\n`;
  }
  return values;
}
