// The `request_body` directive: limits the size of the request's body and the time that it may take, or replaces it.

import { text } from "../config/schema/arguments.ts";
import { single, subdirectives } from "../config/schema/blocks.ts";
import { form, one } from "../config/schema/forms.ts";
import { signedDuration, size } from "../config/schema/quantities.ts";
import { chain, changing, defineDirective, type Directive, PASS } from "../graph/directive.ts";
import type { Exchange, Step } from "../graph/exchange.ts";
import { compileTemplate } from "../graph/placeholders/template.ts";
import { type Body, bytesBody, type Sink } from "../http/body.ts";
import { HttpError } from "../http/error.ts";

/** Drops the body, so that an error route cannot send it on, or what is left of it. */
function refuse(exchange: Exchange, body: Body): HttpError {
  body.cancel();
  exchange.body = null;
  return new HttpError(413, "http: request body too large");
}

/** A body of unknown length that fails, rather than ends, once it has passed the limit. */
function limited(exchange: Exchange, body: Body, limit: number): Body {
  return {
    length: null,
    whole: null,
    pipe(sink: Sink): void {
      let count = 0;
      body.pipe({
        write(chunk: Uint8Array): boolean {
          count += chunk.length;
          if (count <= limit) return sink.write(chunk);
          sink.fail(refuse(exchange, body));
          return false;
        },
        end: (trailers) => sink.end(trailers),
        fail: (error) => sink.fail(error),
      });
    },
    resume: () => body.resume(),
    cancel: () => body.cancel(),
  };
}

function limitBody(limit: number): Step {
  return changing([], (exchange) => {
    const { body } = exchange;
    if (body === null) return;
    if (body.length === null) exchange.body = limited(exchange, body, limit);
    else if (body.length > limit) throw refuse(exchange, body);
  });
}

function setBody(text: string): Step {
  const template = compileTemplate(text);
  return changing([template], (exchange) => {
    const content = template.render(exchange);
    exchange.body?.cancel();
    exchange.body = bytesBody(content);
    exchange.fields.delete("transfer-encoding");
    exchange.fields.set("Content-Length", String(content.length), "content-length");
  });
}

function limitTime(read: number, write: number): Step {
  return changing([], ({ caller }) => {
    if (read > 0) caller.limitRead?.(read);
    if (write > 0) caller.limitWrite?.(write);
  });
}

interface RequestBody {
  readonly maxSize: number;
  readonly set: string | null;
  /** In milliseconds. As in Caddy, one that is 0 or less sets no limit. */
  readonly readTimeout: number;
  readonly writeTimeout: number;
}

const time = one("duration", signedDuration);

export const requestBody: Directive<RequestBody> = defineDirective({
  name: "request_body",
  help: "Limits the size of the request's body and the time that it may take, or replaces it.",
  syntax: form(
    {},
    subdirectives({
      max_size: single("A larger body is a 413. 1kB is 1,000 bytes, and 1KiB is 1,024.", one("size", size)),
      set: single("Replaces the body by this text.", one("body", text)),
      read_timeout: single("How long the body may take in all, in place of the server's `read_body`.", time),
      write_timeout: single("How long the response may take in all, in place of the server's `write`.", time),
    }),
    ({ block }) => ({
      maxSize: block.max_size ?? 0,
      set: block.set ?? null,
      readTimeout: block.read_timeout ?? 0,
      writeTimeout: block.write_timeout ?? 0,
    }),
  ),
  traits: {},
  build: ({ maxSize, set, readTimeout, writeTimeout }) =>
    chain([
      // First, as the placeholders of `set` may read the body.
      readTimeout > 0 || writeTimeout > 0 ? limitTime(readTimeout, writeTimeout) : PASS,
      maxSize > 0 ? limitBody(maxSize) : PASS,
      set === null ? PASS : setBody(set),
    ]),
});
