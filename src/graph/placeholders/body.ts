// The placeholders for a request's body, and reading that body first.

import { Buffer } from "node:buffer";
import { bytesBody, collectBody } from "../../http/body.ts";
import type { HttpError } from "../../http/error.ts";
import { after, type MaybePromise } from "../../http/reply.ts";
import type { Exchange } from "../exchange.ts";
import { define, type Definition, type Source } from "./placeholder.ts";

/** The most that a placeholder holds of a request's body. More is a 413. */
export const MAX_PLACEHOLDER_BODY = 8 * 1024 * 1024;

/** Reads the request's body into memory, where its placeholders find it and later handlers can still send it on. */
export function bufferBody(exchange: Exchange): MaybePromise<void> {
  const { body } = exchange;
  if (body === null || body.whole !== null) return;
  return collectBody(body, MAX_PLACEHOLDER_BODY).then((content) => {
    exchange.body = bytesBody(content);
  }, (error: HttpError) => {
    // What was read is gone, so an error route must not send the rest on as if it were the body.
    exchange.body = null;
    throw error;
  });
}

/** A template, or anything made of templates. */
export type BodyUser = { readonly readsBody?: boolean } | null | undefined;

/** Makes a handler or a matcher wait for the body, if one of the things that it uses reads it. */
export function withBodyFor<T>(
  users: readonly BodyUser[],
  run: (exchange: Exchange) => MaybePromise<T>,
): (exchange: Exchange) => MaybePromise<T> {
  if (!users.some((user) => user?.readsBody)) return run;
  return (exchange) => after(bufferBody(exchange), () => run(exchange));
}

function bodyAs(encoding: "latin1" | "base64"): Source {
  return {
    readsBody: true,
    read({ body }: Exchange): string {
      const whole = body?.whole;
      return whole ? Buffer.from(whole.buffer, whole.byteOffset, whole.length).toString(encoding) : "";
    },
  };
}

export const BODY_PLACEHOLDERS: readonly Definition[] = [
  define("http.request.body", null, "The request's body, read into memory first", bodyAs("latin1")),
  define("http.request.body_base64", null, "The request's body in Base64", bodyAs("base64")),
];
