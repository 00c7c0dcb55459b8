import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import fc from "fast-check";
import { Fields } from "../../../../src/http/fields.ts";
import { type FrameListener, FrameReader } from "../../../../src/http/h2/frame_reader.ts";
import { ConnectionError, PREFACE } from "../../../../src/http/h2/frames.ts";
import { HpackReader } from "../../../../src/http/h2/hpack_reader.ts";
import { responseBlock } from "../../../../src/http/h2/hpack_writer.ts";
import { checkProperty } from "../../../support/mod.ts";
import * as raw from "./raw_h2.ts";

function decode(reader: HpackReader, block: Buffer): string[] {
  return reader.read(block, 0, block.length).map(({ field }) => `${field.key}: ${field.value}`);
}

Deno.test("the requests of RFC 7541 C.4 decode, with their table", () => {
  const reader = new HpackReader();
  const next = (hex: string) => decode(reader, Buffer.from(hex, "hex"));
  const first = [":method: GET", ":scheme: http", ":path: /", ":authority: www.example.com"];
  assert.deepEqual(next("828684418cf1e3c2e5f23a6ba0ab90f4ff"), first);
  assert.deepEqual(next("828684be5886a8eb10649cbf"), [...first, "cache-control: no-cache"]);
  assert.deepEqual(
    next("828785bf408825a849e95ba97d7f8925a849e95bb8e8b4bf"),
    [":method: GET", ":scheme: https", ":path: /index.html", ":authority: www.example.com", "custom-key: custom-value"],
  );
  assert.throws(() => next("20be"), ConnectionError, "the table was emptied");
});

Deno.test("a malformed field block ends the connection", () => {
  const blocks = {
    "index 0": "80",
    "an index beyond the table": "be",
    "a table too large": "3fe21f",
    "a size after a line": "8220",
    "an endless integer": "ffffffffffffff01",
    "a cut string": "04056162",
    "padding of zeros": "048100",
    "a byte of padding": "04821fff",
    "EOS": "0484ffffffff",
  };
  for (const [name, hex] of Object.entries(blocks)) {
    assert.throws(() => decode(new HpackReader(), Buffer.from(hex, "hex")), ConnectionError, name);
  }
});

Deno.test("a line that borrows a name takes the verdict on that name, and not on its value", () => {
  const rows = [["A", "1", false], ["upgrade", "1", false], ["te", "trailers", false], ["a", " ", true]] as const;
  for (const [name, value, sound] of rows) {
    const block = Buffer.from(`\x40${raw.block([[name, value]]).slice(1)}\x0f\x2f\x01x`, "latin1");
    const borrowed = new HpackReader().read(block, 0, block.length)[1]!;
    assert.deepEqual([borrowed.field.key, borrowed.valid], [name, sound]);
  }
});

Deno.test("a written block reads back, and holds no line that HTTP/2 forbids", () => {
  const name = fc.constantFrom("Server", "X-A", "Connection", "Upgrade", "a b", ":status", "TE");
  const value = fc.string({ unit: fc.constantFrom("a", " ", "\r\n", "\xff", "b".repeat(130), "\u010a") });
  checkProperty(fc.property(fc.array(fc.tuple(name, value)), (lines) => {
    const block = Buffer.from(responseBlock(404, Fields.of(...lines), 7), "latin1");
    const read = new HpackReader().read(block, 0, block.length);
    const kept = lines.map(([name]) => name.toLowerCase()).filter((key) => key === "server" || key === "x-a");
    assert.deepEqual(read.map(({ field }) => field.key), [":status", ...kept, "date", "content-length"]);
    assert.ok(read.every((line) => line.valid));
  }));
});

function events(chunks: string[]): string[] {
  const seen: string[] = [];
  const listener = new Proxy({}, { get: (_, name) => (...args: unknown[]) => seen.push(JSON.stringify([name, args])) });
  const reader = new FrameReader(listener as FrameListener, 2000);
  try {
    for (const chunk of chunks) reader.read(Buffer.from(chunk, "latin1"));
  } catch (error) {
    if (!(error instanceof ConnectionError)) throw error;
    seen.push(error.message);
  }
  return seen;
}

Deno.test("any frames read the same on every split, and end in events or a connection error", () => {
  const block = raw.block(raw.pseudo("/"));
  const bytes = fc.uint8Array({ maxLength: 9 }).map((array) => Buffer.from(array).toString("latin1"));
  const frame = fc.oneof(
    { weight: 1, arbitrary: fc.tuple(fc.nat(10), fc.nat(63), fc.nat(3), bytes).map((parts) => raw.frame(...parts)) },
    {
      weight: 3,
      arbitrary: fc.constantFrom(
        raw.head(1, raw.pseudo("/")),
        raw.frame(raw.HEADERS, 0, 3, block.slice(0, 9)) + raw.frame(raw.CONTINUATION, 4, 3, block.slice(9)),
        raw.frame(raw.DATA, 9, 1, "\x02abc\0\0"),
        raw.frame(raw.PING, 0, 0, "12345678"),
      ),
    },
  );
  checkProperty(fc.property(fc.array(frame, { maxLength: 5 }), (frames) => {
    const text = PREFACE + raw.frame(raw.SETTINGS, 0, 0) + frames.join("");
    const whole = events([text]);
    assert.deepEqual(events([...text]), whole);
    for (let at = 1; at < text.length; at += 3) assert.deepEqual(events([text.slice(0, at), text.slice(at)]), whole);
  }));
});

Deno.test("the blanks that a value loses still count in the table", () => {
  const reader = new HpackReader();
  const remembered = (name: string) => `\x40${raw.block([[name, `1${" ".repeat(3000)}`]]).slice(1)}`;
  const block = Buffer.from(`${remembered("a")}${remembered("b")}\xbe`, "latin1");
  assert.deepEqual(decode(reader, block), ["a: 1", "b: 1", "b: 1"]);
  assert.throws(() => decode(reader, Buffer.of(0xbf)), ConnectionError, "the first line has been evicted");
});
