import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { ChunkedDecoder } from "../../../src/http/h1/chunked.ts";
import { MaybeChunkedDecoder } from "../../../src/http/h1/maybe_chunked.ts";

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

Deno.test("a body that may be chunked is told by its first line, on every split", () => {
  const plain = ["", "42", "42\n", "face it\r\n", "<p>\r\n", `1;${"x".repeat(99)}\r\n`].map((text) => [text, text]);
  for (const [text, wanted] of [...plain, ["2 ;a\r\nhi\r\n0\r\n\r\n", "hi"]] as [string, string][]) {
    for (let at = 0; at <= text.length; at++) {
      const decoder = new MaybeChunkedDecoder();
      const pieces: Buffer[] = [];
      for (const part of [text.slice(0, at), text.slice(at)]) decoder.decode(Buffer.from(part), 0, pieces);
      assert.deepEqual([String(Buffer.concat([...pieces, decoder.held])), decoder.done], [wanted, text !== wanted]);
    }
  }
});
