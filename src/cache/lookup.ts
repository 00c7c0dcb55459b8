// Takes one GET or HEAD through the cache: to a stored answer, to another request's, or to the upstream.

import { isConditional } from "../files/conditions.ts";
import type { Body } from "../http/body.ts";
import type { Fields } from "../http/fields.ts";
import { createReply, type Reply } from "../http/reply.ts";
import type { Call, Receiver, UpstreamRequest } from "../upstream/transport.ts";
import { type Directives, directivesOf, durationOf, namesIn } from "./directives.ts";
import { type Entry, replyFrom } from "./entry.ts";
import { ageOf, type CacheKey, type FetchClient, UpstreamFetch } from "./upstream_fetch.ts";
import { type CachePolicy, isShareable, lifetimeOf, type Requester, type ReuseRules, valuesOf } from "./freshness.ts";
import type { CacheStore } from "./store.ts";

/** The label in the metrics and the access log. */
export type CacheResult = "hit" | "stale" | "revalidated" | "collapsed" | "miss" | "bypass";

/** What the cache needs of the proxy. */
export interface CacheClient extends Requester {
  readonly store: CacheStore;
  readonly key: CacheKey;
  /** Null while no upstream is available. */
  readonly send: ((request: UpstreamRequest, receiver: Receiver) => Call) | null;
}

const CONDITIONS = ["if-none-match", "if-modified-since", "if-range", "range"];

/** The request with the validators of a stored answer, in place of the client's conditions. */
function validating(request: UpstreamRequest, stored: Fields): UpstreamRequest {
  const fields = request.fields.clone();
  const variables = request.variables && new Map(request.variables);
  const variableOf = (name: string): string => `HTTP_${name.toUpperCase().replaceAll("-", "_")}`;
  for (const key of CONDITIONS) {
    fields.delete(key);
    variables?.delete(variableOf(key));
  }
  for (const [name, key] of [["If-None-Match", "etag"], ["If-Modified-Since", "last-modified"]] as const) {
    if (!stored.has(key)) continue;
    fields.add(name, stored.get(key)!);
    variables?.set(variableOf(name), stored.get(key)!);
  }
  variables?.set("REQUEST_METHOD", "GET");
  return { ...request, method: "GET", fields, variables };
}

export class Lookup implements FetchClient, Call {
  readonly policy: CachePolicy;
  readonly isAuthorised: boolean;
  readonly hasCookie: boolean;
  readonly store: CacheStore;
  readonly key: CacheKey;
  result: CacheResult = "miss";
  /** The parameters of Cache-Status (RFC 9211). */
  status = "fwd=uri-miss";
  /** What the upstream said to this very request. */
  upstreamStatus: number | null = null;
  /** Whether this request itself went upstream, so that a failure counts against the upstream once. */
  isSent = false;
  private readonly directives: Directives;
  private entry: Entry | null = null;
  private fetch: UpstreamFetch | null = null;
  private call: Call | null = null;
  private body: Body | null = null;

  constructor(private readonly client: CacheClient, readonly request: UpstreamRequest, readonly receiver: Receiver) {
    this.policy = client.policy;
    this.isAuthorised = client.isAuthorised;
    this.hasCookie = client.hasCookie;
    this.store = client.store;
    this.key = client.key;
    const { fields } = request;
    const pragma = !fields.has("cache-control") && fields.has("pragma") &&
      namesIn(fields.all("pragma")).includes("no-cache");
    this.directives = pragma ? new Map([["no-cache", ""]]) : directivesOf(fields);
  }

  /** False if it needs an upstream, and there is none. `vary` is null for a request that is to wait for no other. */
  run(vary: readonly string[] | null = []): boolean {
    const { request, directives } = this;
    const entry = this.entry = directives.has("no-store") ? null : this.find();
    if (entry !== null) {
      const { rules } = entry.head;
      if (this.accepts(rules) && this.serve(entry, this.staleness(rules) < 0 ? "hit" : "stale", "hit")) return true;
      const mayLag = !rules.mustRevalidate && !this.demandsFreshness && this.staleness(rules) < rules.whileRevalidating;
      if (mayLag && this.serve(entry, "stale", "hit")) {
        this.revalidateInBackground(entry);
        return true;
      }
      this.status = this.staleness(rules) < 0 ? "fwd=request" : "fwd=stale";
    }
    if (directives.has("only-if-cached")) {
      this.status = "fwd=miss; detail=only-if-cached";
      this.receiver.reply(createReply(504));
      return true;
    }
    const { send } = this.client;
    if (send === null) return false;
    if (request.method === "HEAD" || directives.has("no-store")) this.sendUncached(send);
    else this.joinOrFetch(send, vary);
    return true;
  }

  private joinOrFetch(send: NonNullable<CacheClient["send"]>, vary: readonly string[] | null): void {
    const { store, key, request, directives, entry: stale } = this;
    const name = vary === null
      ? null
      : `${key.resource}${key.context}\n\n${vary.join()}${valuesOf(request.fields, vary)}`;
    // Without an entry, a client's conditions go upstream as they are, and their answer is of no use to others.
    const shares = name !== null && !this.isAuthorised && !directives.has("no-cache") &&
      !store.isPassed(key.resource + key.context);
    const shared = shares && !request.fields.has("range") ? UpstreamFetch.find(store, name) : undefined;
    if (shared !== undefined) {
      this.result = "collapsed";
      this.fetch = shared;
      return shared.join(this);
    }
    const validates = stale !== null && (stale.fields.has("etag") || stale.fields.has("last-modified"));
    const isPlain = validates || !isConditional(request.fields);
    this.result = "miss";
    this.isSent = true;
    this.fetch = new UpstreamFetch(this, isPlain ? stale : null, shares && isPlain ? name : null, false);
    this.fetch.start((receiver) => send(validates ? validating(request, stale.fields) : request, receiver));
  }

  abort(): void {
    this.body?.cancel();
    this.call?.abort();
    this.fetch?.leave(this);
    this.fetch = null;
  }

  accepts(rules: ReuseRules): boolean {
    const { directives } = this;
    const staleness = this.staleness(rules);
    if (!isShareable(rules, this)) return false;
    if (directives.size === 0) return staleness < 0;
    const maxStale = directives.get("max-stale");
    const leeway = rules.mustRevalidate ? 0 : maxStale === "" ? Infinity : durationOf(maxStale) ?? 0;
    return !directives.has("no-cache") &&
      Date.now() - rules.generatedAt < (durationOf(directives.get("max-age")) ?? Infinity) &&
      staleness + (durationOf(directives.get("min-fresh")) ?? 0) < leeway;
  }

  relay(reply: Reply, stored: boolean): void {
    if (this.isSent) this.upstreamStatus = reply.status;
    if (this.entry !== null && this.isSent) this.status += `; fwd-status=${reply.status}`;
    if (stored) {
      this.status += this.isSent ? "; stored" : "; collapsed";
      this.body = reply.body;
    }
    this.receiver.reply(reply);
  }

  confirm(entry: Entry, fields: Fields): void {
    const content = entry.open();
    if (content === null) {
      this.store.remove(entry);
      return this.retry(null);
    }
    this.upstreamStatus = 304;
    this.result = "revalidated";
    this.status += "; fwd-status=304";
    this.receiver.reply(replyFrom(this.request.method, this.request.fields, entry.head.status, fields, content));
  }

  serveStaleOnError(status: number | null): boolean {
    const { entry } = this;
    if (entry === null || entry.head.rules.mustRevalidate || !this.store.has(entry)) return false;
    const { rules } = entry.head;
    const grace = Math.max(rules.ifError ?? this.policy.stale, durationOf(this.directives.get("stale-if-error")) ?? 0);
    if (grace === 0 || this.staleness(rules) >= grace) return false;
    if (this.isSent) this.upstreamStatus = status;
    return this.serve(
      entry,
      "stale",
      `fwd=stale; ${status === null ? "" : `fwd-status=${status}; `}detail=stale-if-error`,
    );
  }

  retry(vary: readonly string[] | null): void {
    this.fetch = null;
    this.run(vary);
  }

  private get demandsFreshness(): boolean {
    return ["no-cache", "max-age", "min-fresh"].some((name) => this.directives.has(name));
  }

  /** By how many milliseconds it is past its lifetime. */
  private staleness(rules: ReuseRules): number {
    return Date.now() - rules.generatedAt - lifetimeOf(rules, this.policy);
  }

  private find(): Entry | null {
    const { key, request } = this;
    for (const entry of this.store.variantsOf(key.resource) ?? []) {
      const { context, rules, variant } = entry.head;
      if (context !== key.context || !isShareable(rules, this)) continue;
      if (valuesOf(request.fields, rules.vary) === variant) return entry;
      this.status = "fwd=vary-miss";
    }
    return null;
  }

  private serve(entry: Entry, result: CacheResult, status: string): boolean {
    const { head } = entry;
    const content = entry.open();
    if (content === null) {
      this.store.remove(entry);
      this.entry = null;
      return false;
    }
    this.store.use(entry, this.key.url);
    this.result = result;
    this.status = `${status}; ttl=${Math.floor(-this.staleness(head.rules) / 1000)}`;
    const fields = entry.fields.clone();
    fields.add("Age", ageOf(head.rules), "age");
    const reply = replyFrom(this.request.method, this.request.fields, head.status, fields, content);
    this.body = reply.body;
    this.receiver.reply(reply);
    return true;
  }

  private revalidateInBackground(entry: Entry): void {
    const { client: { send }, key, store } = this;
    const name = `${key.resource}${key.context}\n\nbackground ${entry.head.variant}`;
    if (send === null || UpstreamFetch.find(store, name) !== undefined) return;
    new UpstreamFetch(this, entry, name, true).start((receiver) =>
      send(validating(this.request, entry.fields), receiver)
    );
  }

  /** Nothing is stored of the answer, but a HEAD may show that the entry is out of date (RFC 9111 4.3.5). */
  private sendUncached(send: NonNullable<CacheClient["send"]>): void {
    const { entry, receiver } = this;
    this.isSent = true;
    if (this.directives.has("no-store")) this.status = "fwd=request";
    this.call = send(this.request, {
      interim: (status, fields) => receiver.interim(status, fields),
      fail: (error) => receiver.fail(error),
      reply: (reply) => {
        const differs = (key: string): boolean => reply.fields.get(key) !== entry!.fields.get(key);
        if (entry !== null && reply.status === 200 && (differs("etag") || differs("last-modified"))) {
          this.store.remove(entry);
        }
        this.relay(reply, false);
      },
    });
  }
}
