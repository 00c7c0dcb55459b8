import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { ChunkedDecoder } from "../../../src/http/h1/chunked.ts";

function decode(text: string): ChunkedDecoder {
  const decoder = new ChunkedDecoder("request");
  decoder.decode(Buffer.from(text, "latin1"), 0, []);
  return decoder;
}

Deno.test("extensions cannot outweigh the content without end", () => {
  const chunk = (size: number, extension: number) =>
    `${size.toString(16)};${"e".repeat(extension)}\r\n${"x".repeat(size)}\r\n`;
  assert.throws(() => decode(chunk(1, 4000).repeat(5)), /outweigh/);
  for (const fair of [chunk(1, 4000).repeat(4), chunk(1, 20).repeat(20_000), chunk(100, 80).repeat(1000)]) {
    assert.ok(decode(`${fair}0\r\n\r\n`).done);
  }
});

Deno.test("the bound on trailers is on all of their lines together", () => {
  const line = `a: ${"b".repeat(995)}\r\n`;
  assert.equal(decode(`0\r\n${line.repeat(16)}\r\n`).trailers?.size, 16);
  assert.throws(() => decode(`0\r\n${line.repeat(17)}`), /malformed/);
});
