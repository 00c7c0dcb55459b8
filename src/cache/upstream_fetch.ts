// One request to an upstream, whose answer may be stored, and shared with those who ask for the same meanwhile.

import { withoutContent } from "../files/file_reply.ts";
import { bytesBody } from "../http/body.ts";
import type { HttpError } from "../http/error.ts";
import { Fields } from "../http/fields.ts";
import { createReply, type Reply } from "../http/reply.ts";
import { hasBody } from "../http/status.ts";
import { Deadline } from "../runtime/clock.ts";
import { UNLISTED } from "../runtime/indexed_set.ts";
import type { Call, Receiver, UpstreamRequest } from "../upstream/transport.ts";
import { Entry, type Head, isUnchanged, storedLines, updatedFields } from "./entry.ts";
import { type Asker, lifetimeOf, type Terms, termsOf, valuesOf } from "./freshness.ts";
import { Recording, type RecordingEvents } from "./recording.ts";
import { CACHE_LIMITS, type CacheStore, type Pending } from "./store.ts";

/** A request, as a flight sees it. */
export interface Passenger extends Asker {
  readonly store: CacheStore;
  readonly key: CacheKey;
  readonly request: UpstreamRequest;
  readonly receiver: Receiver;
  /** Whether an answer on these terms will do for it, though it was another's. */
  accepts(terms: Terms): boolean;
  /** Takes an answer that comes from the upstream now. */
  relay(reply: Reply, stored: boolean): void;
  /** Takes a stored answer that the upstream has confirmed, with these fields. */
  confirm(entry: Entry, fields: Fields): void;
  /** True if it has answered with a stale entry instead. */
  standsIn(status: number): boolean;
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

const joinable = new WeakMap<CacheStore, Map<string, Flight>>();

export class Flight implements Receiver, Pending, RecordingEvents {
  place: number = UNLISTED;
  private call: Call | null = null;
  private readonly askedAt = Date.now();
  private leaderWaits: boolean;
  private waiters: Set<Passenger> | null = null;
  private shared: Shared | null = null;
  private recording: Recording | null = null;
  private isSpoiled = false;
  private patience: Deadline | null = null;
  /** Set while it goes on for the store's sake alone. */
  private unattended: Deadline | null = null;

  /** `stale` is the entry that the request validates. Others can find the flight under `name`. */
  constructor(
    private readonly leader: Passenger,
    private readonly stale: Entry | null,
    private readonly name: string | null,
    background: boolean,
  ) {
    const { store } = leader;
    this.leaderWaits = !background;
    store.pending.add(this);
    if (name !== null) joinable.set(store, (joinable.get(store) ?? new Map()).set(name, this));
    if (background) this.goOnUnattended();
  }

  static find(store: CacheStore, name: string): Flight | undefined {
    return joinable.get(store)?.get(name);
  }

  get resource(): string {
    return this.leader.key.resource;
  }

  start(send: (receiver: Receiver) => Call): void {
    this.call = send(this);
  }

  join(passenger: Passenger): void {
    if (this.shared !== null) return this.offer(passenger);
    (this.waiters ??= new Set()).add(passenger);
    this.patience ??= timeLimitOf(() => {
      this.withdraw();
      for (const waiter of this.takeWaiters()) waiter.retry(null);
      this.deserted();
    });
  }

  leave(passenger: Passenger): void {
    if (passenger === this.leader) this.leaderWaits = false;
    else this.waiters?.delete(passenger);
    this.deserted();
  }

  deserted(): void {
    if (this.leaderWaits || this.waiters?.size || this.recording?.hasReaders) return;
    if (this.unattended === null && !this.recording?.hasEnded) this.abort();
  }

  spoil(): void {
    this.isSpoiled = true;
    this.withdraw();
  }

  interim(status: number, fields: Fields): void {
    if (this.leaderWaits) this.leader.receiver.interim(status, fields);
  }

  fail(error: HttpError): void {
    this.closed();
    for (const passenger of this.takeAll()) passenger.receiver.fail(error);
  }

  reply(reply: Reply): void {
    const { leader, stale } = this;
    const { status, fields, body } = reply;
    if (status === 304 && stale !== null) return this.refresh(stale, reply);
    if (FAILURES.has(status)) {
      for (const waiter of this.waiters ?? []) if (waiter.standsIn(status)) this.waiters!.delete(waiter);
      if (this.leaderWaits && leader.standsIn(status)) this.leaderWaits = false;
    }
    // An error must not take the place of the answer that may stand in for it.
    const terms = FAILURES.has(status) && stale !== null ? null : termsOf(status, fields, leader, this.askedAt);
    const limit = terms === null ? 0 : bodyLimit(leader);
    if (terms === null || (body?.length ?? 0) > limit) return this.pass(reply);
    leader.store.setPassed(this.passKey, lifetimeOf(terms, leader.policy) === 0);
    this.shared = { status, fields, head: this.headOf(status, fields, terms) };
    const source = body ?? bytesBody("");
    this.recording = new Recording(source, limit, leader.store, this);
    for (const passenger of this.takeAll()) this.offer(passenger);
    if (!this.recording.hasReaders) this.goOnUnattended();
    source.pipe(this.recording);
  }

  head(): Head | null {
    return this.isSpoiled ? null : this.shared!.head;
  }

  moved(): void {
    this.unattended?.set(CACHE_LIMITS.wait);
  }

  closed(): void {
    this.withdraw();
    if (this.place !== UNLISTED) this.leader.store.pending.delete(this);
    if (this.unattended === null) return;
    this.unattended.clear();
    this.unattended = null;
    queueMicrotask(() => this.deserted());
  }

  private get passKey(): string {
    return this.leader.key.resource + this.leader.key.context;
  }

  private headOf(status: number, fields: Fields, terms: Terms): Head {
    const { key: { resource, context, url }, request } = this.leader;
    const urls = [...new Set([...this.stale?.head.urls ?? [], url])].slice(0, CACHE_LIMITS.urlsOfEntry + 1);
    return {
      resource,
      context,
      variant: valuesOf(request.fields, terms.vary),
      urls,
      status,
      lines: storedLines(fields, terms),
      terms,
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
    const terms = termsOf(stale.head.status, fields, leader, this.askedAt);
    const entry = terms && new Entry(this.headOf(stale.head.status, fields, terms), stale.content);
    const isCurrent = !this.isSpoiled && store.has(stale);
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

  private offer(passenger: Passenger): void {
    const { status, fields, head: { terms, variant, lines, urls } } = this.shared!;
    const isLeader = passenger === this.leader;
    if (!isLeader && !passenger.accepts(terms)) return passenger.retry(null);
    if (!isLeader && valuesOf(passenger.request.fields, terms.vary) !== variant) return passenger.retry(terms.vary);
    if (!urls.includes(passenger.key.url) && urls.length <= CACHE_LIMITS.urlsOfEntry) {
      urls.push(urls.length === CACHE_LIMITS.urlsOfEntry ? "*" : passenger.key.url);
    }
    const own = isLeader ? fields.clone() : Fields.of(...lines, ["Age", ageOf(terms)]);
    if (isUnchanged(passenger.request.fields, status, own)) {
      return passenger.relay(withoutContent(createReply(status, own), 304), true);
    }
    passenger.relay(createReply(status, own, hasBody(status) ? this.recording!.reader() : null), true);
  }

  private takeWaiters(): Iterable<Passenger> {
    const { waiters } = this;
    this.waiters = null;
    this.patience?.clear();
    return waiters ?? [];
  }

  private takeAll(): Passenger[] {
    const all = [...this.leaderWaits ? [this.leader] : [], ...this.takeWaiters()];
    this.leaderWaits = false;
    return all;
  }

  private withdraw(): void {
    const { name, leader: { store } } = this;
    if (name !== null && Flight.find(store, name) === this) joinable.get(store)!.delete(name);
  }

  private goOnUnattended(): void {
    this.unattended ??= timeLimitOf(() => {
      this.unattended = null;
      this.deserted();
    });
  }

  private abort(): void {
    this.patience?.clear();
    this.closed();
    this.call?.abort();
    this.call = null;
    this.recording?.abandon();
  }
}

function timeLimitOf(expired: () => void): Deadline {
  const deadline = new Deadline({ expired });
  deadline.set(CACHE_LIMITS.wait);
  return deadline;
}

/** By default, an answer may take an eighth of the place that it goes to. */
function bodyLimit({ policy, store: { settings } }: Passenger): number {
  const room = settings.folder?.size ?? settings.memory;
  return Math.min(policy.maxBody ?? room / 8, room / 2);
}

export function ageOf({ bornAt }: Terms): string {
  return String(Math.min(Math.max(0, Math.floor((Date.now() - bornAt) / 1000)), 2 ** 31));
}
