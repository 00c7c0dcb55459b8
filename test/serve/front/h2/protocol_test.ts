import assert from "node:assert/strict";
import fc from "fast-check";
import { checkProperty } from "../../../support/mod.ts";
import {
  block,
  connectRaw,
  DATA,
  END_HEADERS,
  END_STREAM,
  frame,
  GOAWAY,
  head,
  HEADERS,
  nextFrame,
  PING,
  pseudo,
  RESET,
  SETTINGS,
  WINDOW_UPDATE,
  word,
} from "./raw_h2.ts";
import { SOCKETS, testScripted } from "../scripted.ts";

const [PROTOCOL, FLOW_CONTROL, STREAM_CLOSED, FRAME_SIZE, COMPRESSION] = [1, 3, 5, 6, 9];
const MAX = 2 ** 31 - 1;

const waiting = (id: number, ended = true) => head(id, pseudo("/wait", "POST"), ended);
const windowOf = (size: number) => frame(SETTINGS, 0, 0, `\0\x04${word(size)}`);
const flood = (id: number, frames: number) => frame(DATA, 0, id, "x".repeat(16_384)).repeat(frames);

testScripted("RFC 9113", { kinds: SOCKETS, protocols: ["h1", "h2c"] }, async (server, step) => {
  await step("each fault gets the error that the RFC names", async () => {
    const rows: [string, string, number, number][] = [
      ["an even stream", waiting(2), GOAWAY, PROTOCOL],
      ["a stream that goes back", waiting(5) + waiting(3), GOAWAY, PROTOCOL],
      ["DATA on an idle stream", frame(DATA, 0, 1, "x"), GOAWAY, PROTOCOL],
      ["a reset of an idle stream", frame(RESET, 0, 1, word(8)), GOAWAY, PROTOCOL],
      ["a frame inside a block", frame(HEADERS, 0, 1, "\x82") + frame(PING, 0, 0, "12345678"), GOAWAY, PROTOCOL],
      ["too much padding", waiting(1, false) + frame(DATA, 8, 1, "\x05ab"), GOAWAY, PROTOCOL],
      ["a push", frame(5, END_HEADERS, 1, word(2)), GOAWAY, PROTOCOL],
      ["a large frame", frame(DATA, 0, 1, "x".repeat(16_385)), GOAWAY, FRAME_SIZE],
      ["a short PING", frame(PING, 0, 0, "1"), GOAWAY, FRAME_SIZE],
      ["a bad block", frame(HEADERS, END_HEADERS, 1, "\x80"), GOAWAY, COMPRESSION],
      ["a large initial window", windowOf(MAX + 1), GOAWAY, FLOW_CONTROL],
      ["an overflowing window", frame(WINDOW_UPDATE, 0, 0, word(MAX)), GOAWAY, FLOW_CONTROL],
      ["an overflowing stream window", waiting(1) + frame(WINDOW_UPDATE, 0, 1, word(MAX)), RESET, FLOW_CONTROL],
      ["an empty update", waiting(1) + frame(WINDOW_UPDATE, 0, 1, word(0)), RESET, PROTOCOL],
      ["DATA after the end", waiting(1) + frame(DATA, 0, 1, "x"), RESET, STREAM_CLOSED],
      ["trailers that do not end", waiting(1, false) + head(1, [["a", "b"]], false), RESET, PROTOCOL],
      ["a pseudo-field as trailer", waiting(1, false) + head(1, [[":path", "/"]]), RESET, PROTOCOL],
      ["a body beyond its window", waiting(1, false) + flood(1, 200), RESET, FLOW_CONTROL],
    ];
    for (const [name, frames, type, code] of rows) {
      using client = await connectRaw(server.port, frames);
      const answer = await nextFrame(client, GOAWAY, RESET);
      assert.deepEqual([answer?.type, answer?.payload.readUInt32BE(type === GOAWAY ? 4 : 0)], [type, code], name);
    }
  });

  await step("content keeps to a window, as settings and updates move it", async () => {
    using client = await connectRaw(server.port, windowOf(2) + head(1, pseudo("/refuse")));
    const next = async () => (await nextFrame(client, DATA))?.payload.toString();
    assert.equal(await next(), "to");
    await client.write(windowOf(1) + frame(WINDOW_UPDATE, 0, 1, word(3)));
    assert.equal(await next(), "o ");
    await client.write(windowOf(100));
    assert.equal(await next(), "large");
  });

  await step("unknown frames are passed over, and a PING is answered", async () => {
    using client = await connectRaw(server.port, frame(99, 255, 7, "?") + frame(PING, 0, 0, "12345678"));
    const answer = await nextFrame(client, PING);
    assert.deepEqual([answer?.flags, answer?.payload.toString()], [1, "12345678"]);
  });

  await step("an upload that goes on after its answer is stopped without an error", async () => {
    using client = await connectRaw(server.port, head(1, pseudo("/refuse", "POST"), false) + flood(1, 2));
    assert.equal((await nextFrame(client, DATA, RESET))?.flags, END_STREAM);
    assert.equal((await nextFrame(client, RESET))?.payload.readUInt32BE(), 0);
  });

  await step("frames in any order cause no fault of ours, and every exchange ends once", async () => {
    const id = fc.constantFrom(1, 3, 5);
    const path = fc.constantFrom("/echo", "/count", "/cap", "/refuse", "/parts", "/wait", "/abort", "/tunnel");
    const any = fc.oneof(
      fc.tuple(id, fc.nat(1), fc.constantFrom(0, 1, 16_384)).map(([id, end, size]) =>
        frame(DATA, end, id, "x".repeat(size))
      ),
      id.map((id) => frame(HEADERS, END_HEADERS | END_STREAM, id, block([["t", "1"]]))),
      id.map((id) => frame(RESET, 0, id, word(8))),
      fc.tuple(fc.constantFrom(0, 1, 3), fc.nat(70_000)).map(([id, size]) => frame(WINDOW_UPDATE, 0, id, word(size))),
      fc.nat(20).map(windowOf),
      fc.constant(frame(GOAWAY, 0, 0, word(0) + word(0))),
    );
    await checkProperty(
      fc.asyncProperty(fc.tuple(path, path, path), fc.array(any, { maxLength: 12 }), async (paths, frames) => {
        const heads = paths.map((path, index) => head(2 * index + 1, pseudo(path, "POST"), false));
        using client = await connectRaw(server.port, heads.join(""));
        for (const one of frames) {
          await client.write(one + frame(PING, 0, 0, "12345678"));
          if (await nextFrame(client, PING) === null) return;
        }
      }),
      150,
    );
    await server.release();
    await server.order({ close: 20_000 });
    const count = (key: string) => server.events.filter((event) => event[key]).length;
    assert.deepEqual([count("ended"), server.events.filter((event) => event.level === "error")], [count("began"), []]);
  });
});
