import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { createRequire } from "node:module";
import fc from "fast-check";
import { BINARY, clientFrame, MessageReader, PING } from "../../../../src/serve/front/web/frames.ts";
import { checkProperty } from "../../../support/mod.ts";

const { Receiver, Sender } = createRequire(import.meta.url)("ws");

const payload = fc.constantFrom(0, 1, 125, 126, 65_535, 65_536).map((size) => Buffer.alloc(size, "abcde"));
const frame = (data: Buffer, opcode: number, fin: boolean) => Sender.frame(data, { opcode, fin, mask: false });

Deno.test("ws reads the frames that we write", () => {
  checkProperty(
    fc.property(payload, (sent) => {
      const got: Buffer[] = [];
      new Receiver({ isServer: true }).on("message", (data: Buffer) => got.push(data)).write(clientFrame(BINARY, sent));
      assert.deepEqual(got, [sent]);
    }),
    30,
  );
});

Deno.test("fragments that ws writes are joined around a ping, wherever the stream is cut", () => {
  checkProperty(fc.property(payload, payload, fc.nat(), (first, second, abort) => {
    const ping = Buffer.from("?");
    const bytes = Buffer.concat([
      ...frame(first, BINARY, false),
      ...frame(ping, PING, true),
      ...frame(second, 0, true),
    ]);
    const got: [number, Buffer][] = [];
    const reader = new MessageReader(200_000, (opcode, data) => got.push([opcode, data]));
    reader.push(bytes.subarray(0, abort % bytes.length));
    reader.push(bytes.subarray(abort % bytes.length));
    assert.deepEqual(got, [[PING, ping], [BINARY, Buffer.concat([first, second])]]);
  }));
});

Deno.test("a message over the limit, and a stray fragment, are refused", () => {
  const push = (...parts: Buffer[]) => new MessageReader(10, () => {}).push(Buffer.concat(parts));
  assert.throws(() => push(...frame(Buffer.alloc(6), BINARY, false), ...frame(Buffer.alloc(6), 0, true)), /too large/);
  assert.throws(() => push(...frame(Buffer.alloc(1), 0, true)), /out of order/);
});
