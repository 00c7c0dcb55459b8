// Takes one request to an upstream, with retries.

import type { Lookup } from "../cache/lookup.ts";
import { statusFits } from "../config/schema/quantities.ts";
import type { Ending, Exchange } from "../graph/exchange.ts";
import type { Body } from "../http/body.ts";
import { HttpError } from "../http/error.ts";
import { Fields } from "../http/fields.ts";
import type { MaybePromise, Reply } from "../http/reply.ts";
import { timeLimit } from "../runtime/clock.ts";
import type { Level } from "../runtime/log.ts";
import { authorityOf } from "../upstream/endpoint.ts";
import type { Choice, SelectionInput } from "../upstream/policies.ts";
import { readAhead } from "../upstream/read_ahead.ts";
import type { RemainingUpload } from "../upstream/remaining_upload.ts";
import { type Call, type Receiver, UpstreamError, type UpstreamRequest } from "../upstream/transport.ts";
import type { Upstream } from "../upstream/upstream.ts";
import { toText } from "../uri/bytes.ts";
import { formatTarget, type Target } from "../uri/target.ts";
import { dropHopFields } from "./hop_fields.ts";
import { mapBack, type MountedApp, type Mounting } from "./mounting.ts";
import type { Proxy, ProxyRequest } from "./proxy.ts";
import { SPENT_BODY } from "./request_body.ts";
import { noteAttempt, noteLatency } from "./statistics.ts";

/** Decides what becomes of an upstream's reply. */
export type Respond = (reply: Reply, forwarding: Forwarding) => MaybePromise<Reply>;

const LOGGER = "http.handlers.reverse_proxy";
/** An early answer of up to this length is a receipt. A longer one, or one of unknown length, may be a conversation. */
const MAX_HELD_ANSWER = 16_384;
const NONE: readonly Upstream[] = [];

/** A tunnel and server-sent events are of use only as they come. */
function isLive({ status, fields }: Reply): boolean {
  return status === 101 || /^text\/event-stream\b/i.test(fields.get("content-type") ?? "");
}

/** One request's way to an upstream, through as many attempts as it takes. Only a retry costs a second promise. */
export class Forwarding implements ProxyRequest, Choice, Receiver {
  failed = NONE;
  cookie: string | null = null;
  /** Of the last attempt. */
  upstream: Upstream | null = null;
  request: UpstreamRequest | null = null;
  private call: Call | null = null;
  private lookup: Lookup | null = null;
  private counted = false;
  private retries = 0;
  private lastError: HttpError | null = null;
  private began = 0;
  private sentAt = 0;
  private timer: ReturnType<typeof setTimeout> | null = null;
  /** "settled" once the handler has its reply or its error. The upstream's body may flow long after that. */
  private state: "open" | "settled" = "open";
  private resolve!: (reply: MaybePromise<Reply>) => void;
  private reject!: (error: unknown) => void;

  constructor(
    readonly proxy: Proxy,
    readonly exchange: Exchange,
    readonly mounting: Mounting | null,
    readonly method: string,
    readonly target: Target,
    public body: Body | null,
    private readonly respond: Respond,
  ) {}

  get selectionInput(): SelectionInput {
    return this.exchange;
  }

  run(): Promise<Reply> {
    return new Promise((resolve, reject) => {
      this.resolve = resolve;
      this.reject = reject;
      if (this.proxy.retry.enabled || this.proxy.keepsStatistics) this.began = performance.now();
      this.exchange.onEnd((_, ending) => this.leave(ending));
      this.attempt();
    });
  }

  /** The upstream has no more to do for this request. */
  release(): void {
    if (this.counted) this.upstream!.host.requests--;
    this.counted = false;
  }

  /** For a request that came through a mount, once it has been sent. */
  mountedApp(): MountedApp {
    const { mounting, upstream, request, exchange } = this;
    return {
      mounting: mounting!,
      root: upstream!.base.replace(/\/$/, "") + mounting!.kept,
      names: { site: exchange.original.host, own: [request!.host, authorityOf(request!.endpoint)] },
    };
  }

  interim(status: number, fields: Fields): void {
    if (this.proxy.purpose === "auth") return;
    dropHopFields(status, fields);
    if (this.mounting?.links) mapBack(fields, () => this.mountedApp());
    this.exchange.caller.interim(status, fields);
  }

  reply(reply: Reply, upload?: RemainingUpload): void {
    const { proxy, exchange } = this;
    this.spendBody();
    const status = this.lookup === null ? reply.status : this.lookup.upstreamStatus;
    if (status !== null) this.checkPassively(status);
    exchange.heldReply = reply;
    if (upload !== undefined) return this.guard(this.awaitUpload(reply, upload));
    if (reply.body === null || reply.body.whole !== null) this.release();
    if (proxy.retry.judgesReplies || proxy.settings.responseBuffers > 0) this.guard(this.applyRetryAndBuffering(reply));
    else this.accept(reply);
  }

  fail(error: HttpError): void {
    this.release();
    const ofUpstream = error instanceof UpstreamError;
    if (!ofUpstream || error.sent) this.spendBody();
    if (!ofUpstream) return this.giveUp(error);
    if (this.lookup?.isSent !== false) this.upstream!.countFailure();
    this.lastError = error;
    const { retry } = this.proxy;
    if (!retry.enabled || (error.sent && !this.repeatable)) return this.giveUp(error);
    if (!error.sent) return this.retryOrGiveUp(error);
    this.exchange.heldReply = null;
    this.guard(
      retry.allowsRepeat(this.exchange, this.method).then((yes) =>
        yes ? this.retryOrGiveUp(error) : this.giveUp(error)
      ),
    );
  }

  private get repeatable(): boolean {
    return this.body === null || this.body.whole !== null;
  }

  private attempt(): void {
    const { sole, findDynamic, upstreams } = this.proxy;
    if (this.state === "settled") return;
    if (sole !== null) return this.sendTo(sole.available ? sole : null);
    const found = findDynamic === null ? null : findDynamic(this.exchange, this.retries > 0);
    if (found instanceof Promise) this.guard(found.then((pool) => this.chooseFrom(pool ?? upstreams.all)));
    else this.chooseFrom(found ?? upstreams.all);
  }

  private chooseFrom(pool: readonly Upstream[]): void {
    this.cookie = null;
    if (this.state === "open") this.sendTo(this.proxy.policy(pool, this));
  }

  private sendTo(upstream: Upstream | null): void {
    const { proxy, exchange } = this;
    this.upstream = upstream;
    if (upstream === null) return this.doWithoutUpstream();
    if (proxy.keepsStatistics) noteAttempt(exchange, upstream, this.retries, this.began);
    const request = this.request = proxy.requestFor(this, upstream);
    upstream.host.requests++;
    this.counted = true;
    const prepared = proxy.binding.prepare?.(exchange, request);
    if (prepared instanceof Promise) this.guard(prepared.then(() => this.send(request)));
    else this.send(request);
  }

  /** A stored answer needs none. Any upstream will do to spell its key. */
  private doWithoutUpstream(): void {
    const { proxy, exchange } = this;
    const [any] = proxy.upstreams.all;
    const giveUp = (): void => this.retryOrGiveUp(this.lastError ?? new HttpError(503, "no upstreams available"));
    if (proxy.cache === null || exchange.cache === null || any === undefined || this.body !== null) return giveUp();
    const request = this.request = proxy.requestFor(this, this.upstream = any);
    this.guard(
      Promise.resolve(proxy.binding.prepare?.(exchange, request)).then(() => {
        this.call = this.lookup = proxy.cache!.lookupFor(exchange, request, this, null);
        if (this.lookup?.run()) return;
        exchange.upstreamAddress = exchange.upstreamTarget = null;
        giveUp();
      }),
    );
  }

  private send(request: UpstreamRequest): void {
    const { proxy } = this;
    if (this.state === "settled") return request.body?.cancel();
    // A transport's preparation may have read the body, and put a copy in its place.
    this.body = request.body;
    if (proxy.keepsStatistics || proxy.settings.passive.latency > 0) this.sentAt = performance.now();
    const { network, binding: { transport }, cache } = proxy;
    this.call = this.lookup = cache &&
      cache.lookupFor(this.exchange, request, this, (own, receiver) => network.send(transport, own, receiver));
    if (this.lookup === null) this.call = network.send(transport, request, this);
    else this.lookup.run();
  }

  /** Passive checks. */
  private checkPassively(status: number): void {
    const { passive } = this.proxy.settings;
    const latency = this.sentAt === 0 ? 0 : performance.now() - this.sentAt;
    if (this.proxy.keepsStatistics) {
      noteLatency(this.exchange, latency);
      this.report("debug", "upstream roundtrip", { status, latency_ms: Math.round(latency * 1000) / 1000 });
    }
    if (passive.failDuration === 0) return;
    const slow = passive.latency > 0 && latency >= passive.latency;
    if (slow || passive.statuses.some((bad) => statusFits(status, bad))) this.upstream!.countFailure();
  }

  /** Many clients stop sending when they have a whole answer, so a short one, or the end of a stream, is held. */
  private async awaitUpload(reply: Reply, upload: RemainingUpload): Promise<void> {
    const { exchange } = this;
    exchange.pendingUpload = upload.ended.then((error) => {
      exchange.pendingUpload = null;
      if (error !== null) {
        this.report("warn", "the upstream got only part of the request body", { error: error.message });
      }
    });
    if (reply.body?.length === null) reply.body = upload.holdEnd(reply.body);
    const short = reply.body === null || (reply.body.length ?? Infinity) <= MAX_HELD_ANSWER;
    const error = short && !isLive(reply) ? await upload.paused : null;
    if (error === null || error instanceof UpstreamError) return await this.applyRetryAndBuffering(reply);
    reply.body?.cancel();
    this.giveUp(error);
  }

  private async applyRetryAndBuffering(reply: Reply): Promise<void> {
    const { retry, settings } = this.proxy;
    if (retry.judgesReplies && this.repeatable && await retry.rejectsReply(this.exchange) && this.retryLater()) {
      this.release();
      return reply.body?.cancel();
    }
    if (settings.responseBuffers > 0 && reply.body?.whole === null && !isLive(reply)) {
      try {
        reply.body = await readAhead(reply.body, settings.responseBuffers);
      } catch (error) {
        return this.state === "settled" ? undefined : this.fail(error as HttpError);
      }
      if (reply.body.whole !== null) this.release();
    }
    this.accept(reply);
  }

  private accept(reply: Reply): void {
    const { resolve, reject, exchange } = this;
    if (this.state === "settled") return reply.body?.cancel();
    this.state = "settled";
    if (this.cookie !== null) (exchange.pendingFields ??= new Fields()).add("Set-Cookie", this.cookie);
    if (reply.status === 101 && this.proxy.settings.streamTimeout > 0) this.limitTunnel();
    try {
      const { cache } = this.proxy;
      if (cache && exchange.cache) {
        reply.fields.add("Cache-Status", cache.report(exchange, this.method, this.lookup), "cache-status");
      }
      const invalidated = cache?.invalidate(exchange, this.request!, reply);
      resolve(invalidated ? invalidated.then(() => this.respond(reply, this)) : this.respond(reply, this));
    } catch (error) {
      reply.body?.cancel();
      reject(error);
    }
  }

  private limitTunnel(): void {
    const deadline = timeLimit(this.proxy.settings.streamTimeout, () => this.call?.abort());
    this.exchange.onEnd(() => deadline?.clear());
  }

  /** False if no try is left. */
  private retryLater(): boolean {
    const pause = this.state === "settled" ? null : this.proxy.retry.pauseAfter(this.retries, this.began);
    if (pause === null) return false;
    const { upstream } = this;
    if (upstream !== null && !this.failed.includes(upstream)) this.failed = [...this.failed, upstream];
    this.retries++;
    this.report("debug", "trying again", { error: this.lastError?.message });
    this.timer = setTimeout(() => this.guard(Promise.resolve().then(() => this.attempt())), pause);
    return true;
  }

  private retryOrGiveUp(error: HttpError): void {
    if (!this.retryLater()) this.giveUp(error);
  }

  private giveUp(error: unknown): void {
    this.release();
    if (this.state === "settled") return;
    const { exchange, lookup, proxy: { cache } } = this;
    if (error instanceof HttpError && error.status >= 500 && lookup?.serveStaleOnError(null)) return;
    this.state = "settled";
    if (cache && exchange.cache) {
      (exchange.pendingFields ??= new Fields()).add("Cache-Status", cache.report(exchange, this.method, lookup));
    }
    this.reject(error);
  }

  private report(level: Level, message: string, details: Readonly<Record<string, unknown>>): void {
    const uri = toText(formatTarget(this.request?.target ?? this.target));
    this.proxy.log(level, LOGGER, message, {
      upstream: this.request?.endpoint.name,
      method: this.method,
      uri,
      ...details,
    });
  }

  private guard(work: Promise<void>): void {
    work.catch((error) => this.giveUp(error));
  }

  private spendBody(): void {
    if (!this.repeatable) this.exchange.body = SPENT_BODY;
  }

  private leave({ complete, reply }: Ending): void {
    if (this.timer !== null) clearTimeout(this.timer);
    // 499 is nginx's and Caddy's status for the log. Nobody is left to read it.
    if (this.state === "open") this.giveUp(new HttpError(499, "the client closed the connection"));
    this.release();
    const { error } = this.exchange;
    if (!complete && error instanceof UpstreamError && error !== this.lastError) {
      this.report("warn", "aborting with incomplete response", { error: error.message });
    }
    // A tunnel that ended in order may still have the client's last bytes to deliver, and closes by itself.
    if (!complete || reply?.status !== 101) this.call?.abort();
  }
}
