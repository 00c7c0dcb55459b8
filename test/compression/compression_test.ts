import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { randomBytes } from "node:crypto";
import zlib from "node:zlib";
import fc from "fast-check";
import { CODINGS, compileNegotiation } from "../../src/compression/codings.ts";
import { compressBody } from "../../src/compression/compressed_body.ts";
import { createCompressor } from "../../src/compression/compressor.ts";
import { lookAhead } from "../../src/compression/lookahead.ts";
import { type Body, bytesBody, collectBody } from "../../src/http/body.ts";
import { PushBody } from "../../src/http/push_body.ts";
import { Fields } from "../../src/http/fields.ts";
import { checkProperty } from "../support/mod.ts";

const DECODERS = { gzip: zlib.gunzipSync, zstd: zlib.zstdDecompressSync, br: zlib.brotliDecompressSync };
const GZIP = createCompressor({ coding: "gzip", level: 1, checksum: true });

function streamOf(chunks: readonly Uint8Array[]): Body {
  const body = new PushBody(null, { pause() {}, resume() {}, wanted() {}, cancelled() {} });
  for (const chunk of chunks) body.push(chunk);
  body.end(null);
  return body;
}

/** Asks for a pause after every chunk. */
function readSlowly(body: Body): Promise<Buffer> {
  const chunks: Uint8Array[] = [];
  return new Promise((resolve, fail) => {
    body.pipe({
      write(chunk) {
        chunks.push(chunk);
        setTimeout(() => body.resume());
        return false;
      },
      end: () => resolve(Buffer.concat(chunks)),
      fail,
    });
  });
}

Deno.test("a body decodes to the same bytes whether it was streamed, packed at once, or packed before", async () => {
  const sizes = fc.array(fc.constantFrom(1, 100, 5000, 70_000), { maxLength: 5 });
  await checkProperty(
    fc.asyncProperty(sizes, async (sizes) => {
      const chunks = sizes.map((size) => randomBytes(size));
      const whole = bytesBody(Buffer.concat(chunks));
      for (const coding of CODINGS) {
        const compressor = createCompressor({ coding, level: 1, checksum: true });
        for (const source of [(await lookAhead(streamOf(chunks), 512)).body, whole, whole]) {
          assert.ok(DECODERS[coding](await readSlowly(compressBody(source, compressor)!)).equals(whole.whole!));
        }
      }
    }),
    20,
  );
});

Deno.test("other work runs while a large body is compressed", async () => {
  let turns = 0;
  const timer = setInterval(() => turns++, 0);
  await collectBody(compressBody(bytesBody(randomBytes(4_000_000)), GZIP)!, Infinity);
  clearInterval(timer);
  assert.ok(turns > 5);
});

Deno.test("past the bound on streams a body stays as it is, until one is done", () => {
  const open = Array.from({ length: 256 }, () => compressBody(streamOf([]), GZIP)!);
  assert.equal(compressBody(streamOf([]), GZIP), null);
  for (const body of open) body.cancel();
  compressBody(streamOf([]), GZIP)!.cancel();
});

Deno.test("a remembered negotiation gives what a fresh one does", () => {
  const item = fc.tuple(fc.constantFrom("gzip", "BR", "zstd", "identity", "*"), fc.constantFrom("", ";q=0", ";q=0.5"));
  const remembering = compileNegotiation(CODINGS);
  checkProperty(
    fc.property(fc.array(item, { maxLength: 2 }), (items) => {
      const fields = Fields.of(...items.map((item) => ["Accept-Encoding", item.join("")] as const));
      assert.deepEqual(remembering(fields), compileNegotiation(CODINGS)(fields));
    }),
    500,
  );
});
