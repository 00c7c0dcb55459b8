import type { ClientHttp2Session, ClientHttp2Stream } from "node:http2";
import type { Body } from "../../http/body.ts";
import { Deadline } from "../../http/clock.ts";
import { messageOf } from "../../http/error.ts";
import { safeValue } from "../../http/field_rules.ts";
import type { Fields } from "../../http/fields.ts";
import { parseLength } from "../../http/h1/framing.ts";
import { fieldsFromRaw, streamBody, toH2Headers, toH2Trailers } from "../../http/h2.ts";
import { createReply, type Reply } from "../../http/reply.ts";
import { hasBody } from "../../http/status.ts";
import { formatTarget } from "../../uri/target.ts";
import { causeOf } from "../dial.ts";
import { amendEnding } from "../ending.ts";
import type { HttpCall } from "./call.ts";
import type { HttpSettings } from "./settings.ts";

/** What a connection needs of its pool. */
export interface H2Keeper {
  readonly settings: HttpSettings;
  /** Takes a place among the idle connections, if there is one. */
  park(): boolean;
  unpark(): void;
  repeat(call: HttpCall): void;
  /** It has room for another stream. */
  advance(): void;
  /** It is closed. Called once. */
  forget(connection: H2Connection): void;
}

const END_STREAM = 0x1;
const REFUSED_STREAM = 0x7;
/** Per connection, whatever the upstream allows. More requests open another. */
const MAX_STREAMS = 1000;

function open(session: ClientHttp2Session, call: HttpCall, signal: AbortSignal): ClientHttp2Stream {
  const { method, target, host, fields, body } = call.request;
  const headers = {
    ":method": method,
    ":authority": safeValue(host),
    ":path": formatTarget(target),
    ...toH2Headers(fields),
    ...(body !== null && body.length !== null && { "content-length": String(body.length) }),
  };
  return session.request(headers, { endStream: body === null, waitForTrailers: body?.length === null, signal });
}

function sendBody(stream: ClientHttp2Stream, body: Body, call: HttpCall): void {
  stream.on("drain", () => body.resume()).once("close", () => body.cancel());
  body.pipe({
    write: (chunk) => !stream.closed && stream.write(chunk),
    end(trailers: Fields | null): void {
      if (stream.closed) return;
      stream.once("wantTrailers", () => stream.sendTrailers(toH2Trailers(trailers)));
      stream.end();
      call.sent();
    },
    fail: (error) => call.fail(error),
  });
}

/**
 * Gives whether the stream closed without END_STREAM. After a reset with NO_ERROR, node:http2 shows the same events and
 * state as after an orderly end. The one difference is that such a stream is closed already when its data ends.
 */
function watchForCut(stream: ClientHttp2Stream): () => boolean {
  const push = stream.push.bind(stream);
  let cut: boolean | null = null;
  stream.push = (chunk, encoding) => {
    if (chunk === null) cut ??= stream.closed;
    return push(chunk, encoding);
  };
  return () => cut === true;
}

function replyOf(
  stream: ClientHttp2Stream,
  call: HttpCall,
  wasCut: () => boolean,
  head: { status: number; flags: number; raw: string[] },
): Reply {
  const { status, flags, raw } = head;
  const fields = fieldsFromRaw(raw);
  if ((flags & END_STREAM) !== 0 || call.request.method === "HEAD" || !hasBody(status)) {
    stream.resume();
    return createReply(status, fields);
  }
  // HTTP/1.1 has room for trailers only after a body of unknown length.
  const stated = fields.has("trailer") ? undefined : fields.get("content-length");
  const body = streamBody(stream, stated === undefined ? null : parseLength(stated), { cancelled: () => call.abort() });
  const checked = amendEnding(body, (sink) => ({
    end(trailers: Fields | null): void {
      // A body that has its stated length is whole, however its stream ended.
      if (body.length !== null || !wasCut()) sink.end(trailers);
      else sink.fail(call.error(502, "the stream was reset in the middle of a body"));
    },
    fail: (error) => sink.fail(call.error(502, error.message)),
  }));
  return createReply(status, fields, checked);
}

/** One HTTP/2 connection to an upstream, which carries many calls at once. */
export class H2Connection {
  private streams = 0;
  private carried = 0;
  private retired = false;
  private parked = false;
  private readonly idleDeadline = new Deadline({ expired: () => this.closeIfIdle() });

  constructor(private readonly session: ClientHttp2Session, private readonly keeper: H2Keeper) {
    session.once("goaway", () => {
      this.retired = true;
      this.closeIfIdle();
    });
    session.once("close", () => {
      this.retired = true;
      this.wake();
      keeper.forget(this);
    });
  }

  get hasRoom(): boolean {
    const { session } = this;
    if (this.retired || session.closed || session.destroyed) return false;
    return this.streams < Math.min(MAX_STREAMS, session.remoteSettings?.maxConcurrentStreams || MAX_STREAMS);
  }

  carry(call: HttpCall): void {
    // Unlike `stream.close`, a signal resets the stream without first ending the body as if it were whole.
    const reset = new AbortController();
    let stream: ClientHttp2Stream;
    try {
      stream = open(this.session, call, reset.signal);
    } catch (error) {
      call.fail(call.error(502, `cannot send the request: ${messageOf(error)}`));
      return this.rest();
    }
    const reused = this.carried++ > 0;
    // A stream's number has 31 bits, of which a client has the odd ones.
    if (this.carried === 2 ** 30 - 1) this.retired = true;
    this.streams++;
    this.wake();
    call.carrier = { drop: () => stream.closed || reset.abort() };
    this.listen(stream, call, reused);

    const { body } = call.request;
    if (body === null) call.sent();
    else if (call.expectsContinue) call.awaitContinue(() => sendBody(stream, call.watch(body), call));
    else sendBody(stream, call.watch(body), call);
  }

  rest(): void {
    if (this.streams > 0) return;
    if (!this.retired && (this.parked ||= this.keeper.park())) this.idleDeadline.set(this.keeper.settings.keepAlive);
    else this.closeIfIdle();
  }

  closeIfIdle(): void {
    if (this.streams === 0) this.session.destroy();
  }

  private wake(): void {
    this.idleDeadline.clear();
    if (this.parked) this.keeper.unpark();
    this.parked = false;
  }

  private listen(stream: ClientHttp2Stream, call: HttpCall, reused: boolean): void {
    const wasCut = watchForCut(stream);
    let cause = "closed the stream";
    stream.on("error", (error) => cause = causeOf(error));
    stream.on("continue", () => call.interim(100, fieldsFromRaw([])));
    stream.on("headers", (headers, _flags, raw) => call.interim(Number(headers[":status"]), fieldsFromRaw(raw)));
    stream.once("response", (headers, flags, raw) => {
      try {
        call.reply(replyOf(stream, call, wasCut, { status: Number(headers[":status"]), flags, raw }));
      } catch (error) {
        call.fail(call.error(502, `bad response: ${messageOf(error)}`));
      }
    });
    stream.once("close", () => {
      this.streams--;
      if (call.pending) {
        const lost = reused && this.session.destroyed;
        // RFC 9113 8.7: a refused stream was not acted on, whatever its method.
        if (stream.rstCode === REFUSED_STREAM ? call.resendable : lost && call.repeatable) this.keeper.repeat(call);
        else call.fail(call.error(502, `${cause} before its answer`));
      }
      this.keeper.advance();
      this.rest();
    });
  }
}
