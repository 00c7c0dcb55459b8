// What becomes of a request's body when it must be read before it is sent, or has been sent already.

import type { Disk } from "../files/disk.ts";
import { tooLarge } from "../files/spooler.ts";
import type { Exchange } from "../graph/exchange.ts";
import type { Body, Sink } from "../http/body.ts";
import { HttpError } from "../http/error.ts";
import type { MaybePromise } from "../http/reply.ts";

/** Stands in for a request's body that has gone to an upstream, so that no later handler takes nothing for all of it. */
export const SPENT_BODY: Body = {
  length: null,
  whole: null,
  pipe(sink: Sink): void {
    sink.fail(new HttpError(502, "the request's body has gone to another upstream; request_buffers would keep it"));
  },
  resume(): void {},
  cancel(): void {},
};

/**
 * Takes in all of a request's body before FastCGI sees any. CGI must state its length first; php-fpm runs a script on
 * as much of it as came, however the connection ends; and a slow client would hold one of its few workers.
 */
export function readFirst(exchange: Exchange, body: Body | null, disk: Disk, limit: number): MaybePromise<Body | null> {
  if ((body?.length ?? 0) > limit) throw tooLarge();
  if (body === null || body.whole !== null || body instanceof SpooledBody) return body;
  // What was read is gone, so neither a retry nor an error route may take the rest for the body.
  exchange.body = SPENT_BODY;
  return disk.spool(body, limit).then((copy) => {
    if (copy.whole !== null) return exchange.body = copy;
    const spooled = new SpooledBody(copy);
    exchange.onEnd(() => spooled.dropUnlessPiped());
    return exchange.body = spooled;
  });
}

/** A body on disk. Once it is on its way it belongs to the call, which may outlast the exchange. */
class SpooledBody implements Body {
  readonly length: number | null;
  readonly whole = null;
  private piped = false;

  constructor(private readonly file: Body) {
    this.length = file.length;
  }

  pipe(sink: Sink): void {
    this.piped = true;
    this.file.pipe(sink);
  }

  resume(): void {
    this.file.resume();
  }

  cancel(): void {
    this.file.cancel();
  }

  dropUnlessPiped(): void {
    if (!this.piped) this.cancel();
  }
}
