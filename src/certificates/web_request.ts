// A small HTTP client for CAs and other services that certificates depend on.

import { Buffer } from "node:buffer";
import { type IncomingHttpHeaders, request as httpRequest } from "node:http";
import { request as httpsRequest } from "node:https";

const MAX_ANSWER = 1 << 20;

export interface WebRequest {
  readonly method: string;
  readonly url: string;
  readonly body?: { readonly type: string; readonly text: string };
  /** In PEM; without any, the runtime's own. `fetch` has no way to name them that both runtimes share. */
  readonly roots?: readonly string[];
  readonly timeout: number;
  readonly signal?: AbortSignal;
}

export interface WebAnswer {
  readonly status: number;
  readonly headers: IncomingHttpHeaders;
  readonly text: string;
}

/** One request on a connection of its own. Follows no redirect. */
export function webRequest({ method, url, body, roots, timeout, signal }: WebRequest): Promise<WebAnswer> {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const headers = body === undefined
      ? {}
      : { "content-type": body.type, "content-length": Buffer.byteLength(body.text) };
    const request = (url.startsWith("https:") ? httpsRequest : httpRequest)(url, {
      method,
      headers: { "user-agent": "fairway", ...headers },
      agent: false,
      ca: roots === undefined || roots.length === 0 ? undefined : [...roots],
    });
    const timer = setTimeout(() => fail(new Error(`no answer in ${timeout / 1000} s`)), timeout);
    const abort = (): void => fail(signal?.reason);
    signal?.addEventListener("abort", abort);
    function finish(): void {
      clearTimeout(timer);
      signal?.removeEventListener("abort", abort);
      request.destroy();
    }
    function fail(error: unknown): void {
      reject(error);
      finish();
    }
    request.on("error", fail).on("response", (response) => {
      const chunks: Buffer[] = [];
      let size = 0;
      response.on("error", fail).on("data", (chunk: Buffer) => {
        size += chunk.length;
        if (size > MAX_ANSWER) fail(new Error(`the answer is longer than ${MAX_ANSWER} bytes`));
        else chunks.push(chunk);
      }).on("end", () => {
        resolve({
          status: response.statusCode ?? 0,
          headers: response.headers,
          text: Buffer.concat(chunks).toString(),
        });
        finish();
      });
    });
    request.end(body?.text);
  });
}
