// Takes the content coding off a response, so that its text can be read.

import type { Transform } from "node:stream";
import type * as Zlib from "node:zlib";
import type { Body } from "../http/body.ts";
import { HttpError } from "../http/error.ts";
import { PushBody } from "../http/push_body.ts";
import type { Reply } from "../http/reply.ts";

const DECODERS = new Map<string, (zlib: typeof Zlib) => Transform>([
  ["gzip", (zlib) => zlib.createGunzip()],
  ["deflate", (zlib) => zlib.createInflate()],
  ["br", (zlib) => zlib.createBrotliDecompress()],
  ["zstd", (zlib) => zlib.createZstdDecompress()],
]);

/**
 * Takes the content coding off a reply whose maker compressed it though it was asked not to. False, with the reply
 * unchanged, for a coding that is not known.
 */
export async function decode(reply: Reply): Promise<boolean> {
  const coding = reply.fields.all("content-encoding").join().toLowerCase();
  if (coding === "" || coding === "identity") return true;
  const create = DECODERS.get(coding);
  if (create === undefined) return false;
  reply.fields.delete("content-encoding");
  const zlib = await import("node:zlib");
  if (reply.body !== null && reply.body.length !== 0) reply.body = through(create(zlib), reply.body);
  return true;
}

function through(decoder: Transform, source: Body): Body {
  const release = (): void => {
    source.cancel();
    decoder.destroy();
  };
  const fail = (error: HttpError): void => {
    release();
    body.fail(error);
  };
  const body: PushBody = new PushBody(null, {
    pause: () => decoder.pause(),
    resume: () => decoder.resume(),
    cancelled: release,
    wanted: () => source.pipe({ write: (chunk) => decoder.write(chunk), end: () => decoder.end(), fail }),
  });
  decoder
    .on("drain", () => source.resume())
    .on("data", (chunk: Uint8Array) => body.push(chunk))
    .on("end", () => {
      release();
      body.end(null);
    })
    .on("error", (error) => fail(new HttpError(502, `decompressing the response: ${error.message}`)));
  return body;
}
