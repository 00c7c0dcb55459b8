// One request to an upstream, whose answer may be stored, and shared with those who ask for the same meanwhile.

import { withoutContent } from "../files/file_reply.ts";
import { bytesBody } from "../http/body.ts";
import type { HttpError } from "../http/error.ts";
import { Fields } from "../http/fields.ts";
import { createReply, type Reply } from "../http/reply.ts";
import { hasBody } from "../http/status.ts";
import { type Deadline, timeLimit } from "../runtime/clock.ts";
import { UNLISTED } from "../runtime/indexed_set.ts";
import type { Call, Receiver, UpstreamRequest } from "../upstream/transport.ts";
import { Entry, type Head, isUnchanged, storedLines, updatedFields } from "./entry.ts";
import { lifetimeOf, type Requester, type ReuseRules, reuseRulesOf, valuesOf } from "./freshness.ts";
import { Recording, type RecordingEvents } from "./recording.ts";
import { CACHE_LIMITS, type CacheStore, noteUrl, type Pending } from "./store.ts";

/** A request, as a fetch sees it. */
export interface FetchClient extends Requester {
  readonly store: CacheStore;
  readonly key: CacheKey;
  readonly request: UpstreamRequest;
  readonly receiver: Receiver;
  /** Whether an answer under these rules will do for it, though it was another's. */
  accepts(rules: ReuseRules): boolean;
  /** Takes an answer that comes from the upstream now. */
  relay(reply: Reply, stored: boolean): void;
  /** Takes a stored answer that the upstream has confirmed, with these fields. */
  confirm(entry: Entry, fields: Fields): void;
  /** True if it has answered with a stale entry instead. */
  serveStaleOnError(status: number): boolean;
  /** The answer is not for it. With `vary`, it may still wait for others that have the same values of those fields. */
  retry(vary: readonly string[] | null): void;
}

export interface CacheKey {
  readonly resource: string;
  readonly context: string;
  /** What the client asked for, without the scheme. */
  readonly url: string;
}

/** An answer that may be shared, from its head on. */
interface Shared {
  readonly status: number;
  readonly fields: Fields;
  readonly head: Head;
}

const FAILURES = new Set([500, 502, 503, 504]);

const joinable = new WeakMap<CacheStore, Map<string, UpstreamFetch>>();

export class UpstreamFetch implements Receiver, Pending, RecordingEvents {
  place: number = UNLISTED;
  private call: Call | null = null;
  private readonly askedAt = Date.now();
  private leaderWaits: boolean;
  private waiters: Set<FetchClient> | null = null;
  private shared: Shared | null = null;
  private recording: Recording | null = null;
  private isInvalidated = false;
  private waitTimer: Deadline | null = null;
  /** Set while it goes on for the store's sake alone. */
  private backgroundTimer: Deadline | null = null;

  /** `stale` is the entry that the request validates. Others can find the fetch under `name`. */
  constructor(
    private readonly leader: FetchClient,
    private readonly stale: Entry | null,
    private readonly name: string | null,
    background: boolean,
  ) {
    const { store } = leader;
    this.leaderWaits = !background;
    store.pending.add(this);
    if (name !== null) joinable.set(store, (joinable.get(store) ?? new Map()).set(name, this));
    if (background) this.continueInBackground();
  }

  static find(store: CacheStore, name: string): UpstreamFetch | undefined {
    return joinable.get(store)?.get(name);
  }

  get resource(): string {
    return this.leader.key.resource;
  }

  start(send: (receiver: Receiver) => Call): void {
    this.call = send(this);
  }

  join(client: FetchClient): void {
    if (this.shared !== null) return this.offer(client);
    (this.waiters ??= new Set()).add(client);
    this.waitTimer ??= timeLimit(CACHE_LIMITS.wait, () => {
      this.stopSharing();
      for (const waiter of this.takeWaiters()) waiter.retry(null);
      this.abortIfUnwanted();
    });
  }

  leave(client: FetchClient): void {
    if (client === this.leader) this.leaderWaits = false;
    else this.waiters?.delete(client);
    this.abortIfUnwanted();
  }

  abortIfUnwanted(): void {
    if (this.leaderWaits || this.waiters?.size || this.recording?.hasReaders) return;
    if (this.backgroundTimer === null && !this.recording?.hasEnded) this.abort();
  }

  invalidate(): void {
    this.isInvalidated = true;
    this.stopSharing();
  }

  interim(status: number, fields: Fields): void {
    if (this.leaderWaits) this.leader.receiver.interim(status, fields);
  }

  fail(error: HttpError): void {
    this.closed();
    for (const client of this.takeAll()) client.receiver.fail(error);
  }

  reply(reply: Reply): void {
    const { leader, stale } = this;
    const { status, fields, body } = reply;
    if (status === 304 && stale !== null) return this.refresh(stale, reply);
    if (FAILURES.has(status)) {
      for (const waiter of this.waiters ?? []) if (waiter.serveStaleOnError(status)) this.waiters!.delete(waiter);
      if (this.leaderWaits && leader.serveStaleOnError(status)) this.leaderWaits = false;
    }
    // An error must not take the place of the answer that may stand in for it.
    const rules = FAILURES.has(status) && stale !== null ? null : reuseRulesOf(status, fields, leader, this.askedAt);
    const limit = rules === null ? 0 : bodyLimit(leader);
    if (rules === null || (body?.length ?? 0) > limit) return this.pass(reply);
    leader.store.setPassed(this.passKey, lifetimeOf(rules, leader.policy) === 0);
    this.shared = { status, fields, head: this.headOf(status, fields, rules) };
    const source = body ?? bytesBody("");
    this.recording = new Recording(source, limit, leader.store, this);
    for (const client of this.takeAll()) this.offer(client);
    if (!this.recording.hasReaders) this.continueInBackground();
    source.pipe(this.recording);
  }

  head(): Head | null {
    return this.isInvalidated ? null : this.shared!.head;
  }

  moved(): void {
    this.backgroundTimer?.set(CACHE_LIMITS.wait);
  }

  closed(): void {
    this.stopSharing();
    if (this.place !== UNLISTED) this.leader.store.pending.delete(this);
    if (this.backgroundTimer === null) return;
    this.backgroundTimer.clear();
    this.backgroundTimer = null;
    queueMicrotask(() => this.abortIfUnwanted());
  }

  private get passKey(): string {
    return this.leader.key.resource + this.leader.key.context;
  }

  private headOf(status: number, fields: Fields, rules: ReuseRules): Head {
    const { key: { resource, context, url }, request } = this.leader;
    const urls = [...new Set([...this.stale?.head.urls ?? [], url])].slice(0, CACHE_LIMITS.urlsOfEntry + 1);
    return {
      resource,
      context,
      variant: valuesOf(request.fields, rules.vary),
      urls,
      status,
      lines: storedLines(fields, rules),
      rules,
    };
  }

  /** The answer is the leader's alone. */
  private pass(reply: Reply): void {
    const { leader, stale, leaderWaits } = this;
    this.closed();
    if (!FAILURES.has(reply.status)) {
      if (this.name !== null) leader.store.setPassed(this.passKey, true);
      if (stale !== null) leader.store.remove(stale);
    }
    for (const waiter of this.takeWaiters()) waiter.retry(null);
    if (leaderWaits) return leader.relay(reply, false);
    reply.body?.cancel();
  }

  private refresh(stale: Entry, reply: Reply): void {
    const { leader, leader: { store }, leaderWaits } = this;
    const fields = updatedFields(stale.fields, reply.fields);
    const rules = reuseRulesOf(stale.head.status, fields, leader, this.askedAt);
    const entry = rules && new Entry(this.headOf(stale.head.status, fields, rules), stale.content);
    const isCurrent = !this.isInvalidated && store.has(stale);
    reply.body?.cancel();
    this.closed();
    if (entry !== null && isCurrent) {
      store.remove(stale, false);
      store.put(entry);
    }
    this.leaderWaits = false;
    if (leaderWaits) leader.confirm(stale, fields);
    if (entry === null) store.remove(stale);
    // They find the new entry, or ask for themselves.
    for (const waiter of this.takeWaiters()) waiter.retry(null);
  }

  private offer(client: FetchClient): void {
    const { status, fields, head: { rules, variant, lines, urls } } = this.shared!;
    const isLeader = client === this.leader;
    if (!isLeader && !client.accepts(rules)) return client.retry(null);
    if (!isLeader && valuesOf(client.request.fields, rules.vary) !== variant) return client.retry(rules.vary);
    noteUrl(urls, client.key.url);
    const own = isLeader ? fields.clone() : Fields.of(...lines, ["Age", ageOf(rules)]);
    if (isUnchanged(client.request.fields, status, own)) {
      return client.relay(withoutContent(createReply(status, own), 304), true);
    }
    client.relay(createReply(status, own, hasBody(status) ? this.recording!.reader() : null), true);
  }

  private takeWaiters(): Iterable<FetchClient> {
    const { waiters } = this;
    this.waiters = null;
    this.waitTimer?.clear();
    return waiters ?? [];
  }

  private takeAll(): FetchClient[] {
    const all = [...this.leaderWaits ? [this.leader] : [], ...this.takeWaiters()];
    this.leaderWaits = false;
    return all;
  }

  private stopSharing(): void {
    const { name, leader: { store } } = this;
    if (name !== null && UpstreamFetch.find(store, name) === this) joinable.get(store)!.delete(name);
  }

  private continueInBackground(): void {
    this.backgroundTimer ??= timeLimit(CACHE_LIMITS.wait, () => {
      this.backgroundTimer = null;
      this.abortIfUnwanted();
    });
  }

  private abort(): void {
    this.waitTimer?.clear();
    this.closed();
    this.call?.abort();
    this.call = null;
    this.recording?.abandon();
  }
}

/** By default, an answer may take an eighth of the place that it goes to. */
function bodyLimit({ policy, store: { settings } }: FetchClient): number {
  const room = settings.folder?.size ?? settings.memory;
  return Math.min(policy.maxBody ?? room / 8, room / 2);
}

export function ageOf({ generatedAt }: ReuseRules): string {
  return String(Math.min(Math.max(0, Math.floor((Date.now() - generatedAt) / 1000)), 2 ** 31));
}
