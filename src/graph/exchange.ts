// The exchange: one request, and all that handlers know about it.

import type { CachePolicy } from "../cache/freshness.ts";
import type { CacheResult } from "../cache/lookup.ts";
import type { CacheStore } from "../cache/store.ts";
import type { Site } from "../config/plan.ts";
import type { Body } from "../http/body.ts";
import type { Connection } from "../http/connection.ts";
import type { HttpError } from "../http/error.ts";
import { Fields } from "../http/fields.ts";
import { createReply, type MaybePromise, type Reply } from "../http/reply.ts";
import type { Limits } from "../http/server_settings.ts";
import { joinSpans, type Span } from "../uri/spans.ts";
import type { Target } from "../uri/target.ts";

export type Handler = (exchange: Exchange) => MaybePromise<Reply>;
export type Step = (next: Handler) => Handler;

/** What a variable or a placeholder holds. A string is a byte string. */
export type Value = string | number | boolean | null;

/** What a placeholder can be defined as. Spans are text that knows how a target must escape it. */
type Defined = Value | readonly Span[];

function isSpans(value: Defined | undefined): value is readonly Span[] {
  return Array.isArray(value);
}

/** A request as a front read it. */
export interface Request {
  readonly method: string;
  readonly target: Target;
  /** The Host field or the target's authority, checked but spelled as it came; empty if HTTP/1.0 gave none. */
  readonly host: string;
  readonly protocol: "HTTP/1.0" | "HTTP/1.1" | "HTTP/2.0" | "HTTP/3.0";
  /** All lines but Host. */
  readonly fields: Fields;
  /** Null when the request has none. Piping it is what sends a 100 Continue that the client waits for. */
  readonly body: Body | null;
}

/** How an exchange ended. */
export interface Ending {
  /** What was sent; null if the client left before there was a reply. */
  readonly reply: Reply | null;
  /** False if the client left, or the reply broke off. */
  readonly complete: boolean;
  /** Of the bodies, without framing. */
  readonly bytesRead: number;
  readonly bytesSent: number;
}

/** The front's side of one request. */
export interface Caller {
  /** Sends a 1xx response other than 100 and 101, where the client's protocol allows it. */
  interim(status: number, fields: Fields): void;
  /** Gives the rest of the request's body this long from now, in place of the server's `read_body`. */
  limitRead?(milliseconds: number): void;
  /** Gives the reply this long from now, in place of the server's `write`. */
  limitWrite?(milliseconds: number): void;
  /** Puts these in place of the server's `read_body_idle` and `write_idle`, with their least rates. */
  limitStalls?(limits: Partial<Limits>): void;
}

/** The site that a request was given to. */
export interface ServedSite {
  readonly plan: Site;
  /** Further sites for the same addresses, whose directives run after its own. */
  readonly followedBy?: readonly Site[];
  /** Its directives, without its error routes: this may throw. */
  readonly routes: Handler;
}

/** A caller that takes no interim responses. */
export const SILENT_CALLER: Caller = { interim(): void {} };

/** One request on its way through the graph. All of its text is byte strings. */
export class Exchange {
  /** What the client sent. No handler changes it; its fields stay whole only where a directive makes subrequests. */
  readonly original: Pick<Request, "method" | "target" | "host" | "fields">;
  /** The target that this exchange began with: the original one, or a subrequest's own. */
  readonly requested: Target;
  readonly protocol: Request["protocol"];
  /** By `performance.now()`. */
  readonly startedAt: number = performance.now();
  method: string;
  target: Target;
  host: string;
  fields: Fields;
  body: Body | null;
  /** The peer's address, or the one that a trusted proxy gave for its client. */
  clientAddress: string;
  /** Whether the peer is among the server's `trusted_proxies`. */
  trustedPeer = false;
  /** Fields set for a reply that does not exist yet. */
  pendingFields: Fields | null = null;
  /** The error that `handle_errors` is at work on, or that ended the request. */
  error: HttpError | null = null;
  /** The upstream's reply, inside `handle_response`. */
  heldReply: Reply | null = null;
  /** Set while an upstream that has answered still reads the request's body. A front ends the exchange after it. */
  pendingUpload: Promise<void> | null = null;
  /** The last upstream that was tried, and the target that it was sent. */
  upstreamAddress: string | null = null;
  upstreamTarget: Target | null = null;
  /**
   * Set where the reply's body may hold a client's text, which `templates` must not run: the config's text with its
   * placeholders, a page with the output of `ssi` includes, or any other data.
   */
  madeFrom:
    | { readonly parts: readonly (string | { readonly name: string; read(exchange: Exchange): Value | undefined })[] }
    | "includes"
    | "data"
    | null = null;
  /** Set by a guard that has let the client in by its credentials. */
  authorised = false;
  /** What the last `cache` line said, and what then became of the request. */
  cache: { readonly policy: CachePolicy; readonly store: CacheStore } | null = null;
  cacheResult: CacheResult | null = null;
  site: ServedSite | null = null;
  /** The exchange that this one is a subrequest of. */
  parent: Exchange | null = null;
  /** Null while the exchange is open. */
  ending: Ending | null = null;
  private values: Map<string, Defined | (() => Defined)> | null = null;
  private endListeners: ((exchange: Exchange, ending: Ending) => void)[] | null = null;

  constructor(
    request: Request,
    readonly connection: Connection,
    readonly caller: Caller,
    original: Exchange["original"] = request,
  ) {
    this.original = original;
    this.requested = request.target;
    this.protocol = request.protocol;
    this.method = request.method;
    this.target = request.target;
    this.host = request.host;
    this.fields = request.fields;
    this.body = request.body;
    this.clientAddress = connection.remoteAddress;
  }

  /** Makes this exchange's reply: the pending fields, then those given. Every handler that answers ends in this. */
  reply(status: number, fields: Fields = new Fields(), body: Body | null = null): Reply {
    if (this.pendingFields === null) return createReply(status, fields, body);
    const merged = this.pendingFields.clone();
    merged.append(fields);
    return createReply(status, merged, body);
  }

  /** Gives a value to the placeholder of this full name, such as "http.vars.root". A function is asked at each use. */
  define(name: string, value: Defined | (() => Defined)): void {
    (this.values ??= new Map()).set(name, value);
  }

  /** What `define` gave, or undefined. */
  lookUp(name: string): Value | undefined {
    const value = this.evaluate(name);
    return isSpans(value) ? joinSpans(value) : value;
  }

  /** The same as spans. A value that was defined without them is URI text. */
  lookUpSpans(name: string): readonly Span[] | undefined {
    const value = this.evaluate(name);
    return value === undefined || isSpans(value) ? value : [{ text: String(value ?? ""), kind: "uri" }];
  }

  private evaluate(name: string): Defined | undefined {
    const value = this.values?.get(name);
    return typeof value === "function" ? value() : value;
  }

  /** The names that `define` was given. */
  definedNames(): Iterable<string> {
    return this.values?.keys() ?? [];
  }

  /** The one hook that ends every request: the reply was sent, or the client left. Late listeners are called at once. */
  onEnd(listener: (exchange: Exchange, ending: Ending) => void): void {
    if (this.ending !== null) listener(this, this.ending);
    else if (this.endListeners === null) this.endListeners = [listener];
    else this.endListeners.push(listener);
  }

  /** For the front, which calls it as soon as either has happened. It cancels a reply that comes after that. */
  end(ending: Ending): void {
    if (this.ending !== null) return;
    this.ending = ending;
    if (this.endListeners === null) return;
    for (const listener of this.endListeners) listener(this, ending);
  }
}
