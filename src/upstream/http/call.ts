// One request to an HTTP upstream: its timeouts and its outcome.

import type { Body } from "../../http/body.ts";
import { Deadline } from "../../runtime/clock.ts";
import type { HttpError } from "../../http/error.ts";
import type { Fields } from "../../http/fields.ts";
import type { Reply } from "../../http/reply.ts";
import type { Socket } from "../../runtime/socket/socket.ts";
import type { RemainingUpload } from "../remaining_upload.ts";
import { failOnStall } from "../stall.ts";
import { type Call, type Receiver, UpstreamError, type UpstreamRequest } from "../transport.ts";
import type { HttpSettings } from "./settings.ts";

/** Whatever has a call at the moment: a pool's queue, a connection, a stream or a tunnel. */
export interface Carrier {
  drop(call: HttpCall): void;
}

const SAFE_METHODS = new Set(["GET", "HEAD", "OPTIONS", "TRACE"]);
/** Clients give no backpressure on interim responses. */
const MAX_INTERIMS = 100;

/** What a request needs whichever version of HTTP carries it: its timeouts, and one outcome for its receiver. */
export class HttpCall implements Call {
  carrier: Carrier | null = null;
  /** It is on its second connection, because the first turned out to be closed. */
  repeated = false;
  private interims = 0;
  private deadline: Deadline | null = null;
  private sendBody: (() => void) | null = null;

  /** `receiver` becomes null once it has had its outcome. */
  constructor(
    readonly request: UpstreamRequest,
    private receiver: Receiver | null,
    private readonly settings: HttpSettings,
  ) {}

  get pending(): boolean {
    return this.receiver !== null;
  }

  /** RFC 9112 9.3.1: it may go out again if a connection that had been idle closes without a word. */
  get repeatable(): boolean {
    return this.resendable && SAFE_METHODS.has(this.request.method);
  }

  /** Nothing of it is used up, and it has not been sent twice yet. */
  get resendable(): boolean {
    const { body } = this.request;
    return !this.repeated && (body === null || body.whole !== null);
  }

  /** The request's body, under the write timeout. */
  watch(body: Body, socket: Socket | null = null): Body {
    const timeout = this.settings.writeTimeout;
    return timeout === 0
      ? body
      : failOnStall(body, "sink", timeout, () => this.error(504, "write: i/o timeout"), socket);
  }

  /** Whether the head asks for a 100 Continue that the body should wait for. */
  get expectsContinue(): boolean {
    return this.settings.expectContinueTimeout > 0 && this.request.fields.has("expect");
  }

  /** Calls `sendBody` at the upstream's 100, or after the timeout; never, if its answer comes first. */
  awaitContinue(sendBody: () => void): void {
    this.sendBody = sendBody;
    (this.deadline ??= new Deadline(this)).set(this.settings.expectContinueTimeout);
  }

  /** All of the request has left, so the wait for the head begins. */
  sent(): void {
    const { responseHeaderTimeout, readTimeout } = this.settings;
    if ((responseHeaderTimeout === 0 && readTimeout === 0) || this.receiver === null) return;
    (this.deadline ??= new Deadline(this)).set(Math.min(responseHeaderTimeout || Infinity, readTimeout || Infinity));
  }

  expired(): void {
    if (this.sendBody !== null) this.proceed();
    else this.fail(this.error(504, "timeout awaiting response headers"));
  }

  interim(status: number, fields: Fields): void {
    if (++this.interims > MAX_INTERIMS) this.fail(this.error(502, `more than ${MAX_INTERIMS} interim responses`));
    else if (status === 100) this.proceed();
    else this.receiver?.interim(status, fields);
  }

  reply(reply: Reply, upload?: RemainingUpload): void {
    const timeout = this.settings.readTimeout;
    if (timeout > 0 && reply.body !== null && reply.body.whole === null) {
      reply.body = failOnStall(reply.body, "source", timeout, () => this.error(504, "read: i/o timeout"));
    }
    this.settle()?.reply(reply, upload);
  }

  fail(error: HttpError): void {
    const receiver = this.settle();
    this.abort();
    receiver?.fail(error);
  }

  abort(): void {
    this.settle();
    const carrier = this.carrier;
    this.carrier = null;
    carrier?.drop(this);
  }

  error(status: 502 | 504, cause: string): UpstreamError {
    return new UpstreamError(status, `upstream ${this.request.endpoint.name}: ${cause}`, true);
  }

  private proceed(): void {
    const sendBody = this.sendBody;
    if (sendBody === null) return;
    this.sendBody = null;
    this.deadline!.clear();
    sendBody();
  }

  private settle(): Receiver | null {
    const receiver = this.receiver;
    this.receiver = this.sendBody = null;
    this.deadline?.clear();
    return receiver;
  }
}
