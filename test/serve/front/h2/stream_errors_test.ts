import assert from "node:assert/strict";
import type { RawConnection } from "../../../support/mod.ts";
import { SOCKETS, testScripted } from "../scripted.ts";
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
  type Lines,
  nextFrame,
  PING,
  pseudo,
  RESET,
  word,
} from "./raw_h2.ts";

const [PROTOCOL, STREAM_CLOSED, CANCEL, CALM] = [1, 5, 8, 11];
const [PRIORITY, WITH_PRIORITY] = [2, 32];
const content = (id: number) => frame(DATA, 0, id, "x");

/** The resets and the GOAWAY that come before the answer to a PING. */
async function errorsOf(client: RawConnection): Promise<string[]> {
  await client.write(frame(PING, 0, 0, "12345678"));
  const errors = [];
  while (true) {
    const next = (await nextFrame(client, RESET, GOAWAY, PING))!;
    if (next.type === PING) return errors;
    if (next.type === GOAWAY) return [...errors, `GOAWAY ${next.payload.readUInt32BE(4)}`];
    errors.push(`reset ${next.stream} ${next.payload.readUInt32BE()}`);
  }
}

testScripted("HTTP/2 stream errors", { kinds: SOCKETS, protocols: ["h1", "h2c"] }, async (server, step) => {
  async function errorsAfter(frames: string): Promise<string[]> {
    using client = await connectRaw(server.port, frames);
    return await errorsOf(client);
  }

  await step("a malformed request is reset with PROTOCOL_ERROR, and its connection serves the next", async () => {
    const good = pseudo("/");
    const extras: Lines = [
      ["A", "1"],
      ["a", "1\n"],
      [":new", "1"],
      [":status", "200"],
      ["connection", "keep-alive"],
      ["te", "trailers, deflate"],
      ["content-length", "1"],
      ["content-length", "one"],
      ["host", "other.test"],
      ...good,
    ];
    const heads: Lines[] = [
      ...extras.map((line) => [...good, line]),
      ...good.map((line) => good.filter((other) => other !== line)),
      ...["", "a", "/a b", "/ ", " /"].map((path) => pseudo(path)),
      pseudo("/", "GET "),
      [["a", "1"], ...good],
    ];
    for (const lines of heads) {
      using client = await connectRaw(server.port, head(1, lines) + head(3, good));
      const [first, second] = [await nextFrame(client, HEADERS, RESET), await nextFrame(client, HEADERS, RESET)];
      assert.deepEqual(
        [first?.type, first?.stream, first?.payload.readUInt32BE(), second?.type, second?.stream],
        [RESET, 1, PROTOCOL, HEADERS, 3],
        JSON.stringify(lines),
      );
    }
  });

  await step("a well-formed request that is refused gets its status", async () => {
    const rows: [Lines, string][] = [[pseudo("/100%"), "400"], [[...pseudo("/"), ["expect", "more"]], "417"]];
    for (const [lines, status] of rows) {
      using client = await connectRaw(server.port, head(1, lines));
      assert.ok((await nextFrame(client, HEADERS, RESET))?.payload.includes(status), status);
      assert.deepEqual(await errorsOf(client), []);
    }
  });

  await step("content or trailers on a closed stream get one STREAM_CLOSED", async () => {
    const cancelled = head(1, pseudo("/wait", "POST"), false) + frame(RESET, 0, 1, word(CANCEL));
    for (const closed of [head(1, pseudo("/")), cancelled]) {
      for (const late of [content(1), head(1, [["a", "1"]])]) {
        assert.deepEqual(await errorsAfter(closed + late + late), [`reset 1 ${STREAM_CLOSED}`]);
      }
      assert.deepEqual(await errorsAfter(closed + head(1, pseudo("/"))), [`GOAWAY ${STREAM_CLOSED}`]);
    }
  });

  await step("frames that cross our reset are ignored", async () => {
    const malformed = head(1, [...pseudo("/", "POST"), ["A", "1"]], false);
    const late = content(1).repeat(2000) + head(1, [["a", "1"]]);
    assert.deepEqual(await errorsAfter(malformed + late), [`reset 1 ${PROTOCOL}`]);
  });

  await step("a client that earns resets without end is dropped", async () => {
    const ids = Array.from({ length: 20_000 }, (_, index) => 2 * index + 1);
    const onClosed = head(40_001, pseudo("/")) + ids.map(content).join("");
    for (const frames of [onClosed, ids.map((id) => head(id, [["A", "1"]])).join("")]) {
      using client = await connectRaw(server.port, frames);
      assert.equal((await nextFrame(client, GOAWAY))?.payload.readUInt32BE(4), CALM);
    }
  });

  await step("a stream may depend on another, but not on itself", async () => {
    for (const [parent, errors] of [[3, []], [1, [`GOAWAY ${PROTOCOL}`]], [2 ** 31 + 1, [`GOAWAY ${PROTOCOL}`]]]) {
      const priority = `${word(parent as number)}\x10`;
      const request = frame(HEADERS, END_HEADERS | END_STREAM | WITH_PRIORITY, 1, priority + block(pseudo("/")));
      assert.deepEqual(await errorsAfter(frame(PRIORITY, 0, 1, priority)), errors);
      assert.deepEqual(await errorsAfter(request), errors);
    }
  });

  await step("blanks around a value are dropped, and an empty Expect asks for nothing", async () => {
    const lines: Lines = [["a", " \t1  2\t "], ["b", "  "], ["te", " trailers"], ["expect", " "]];
    using client = await connectRaw(server.port, head(1, [...pseudo("/"), ...lines]));
    const { fields } = JSON.parse(String((await nextFrame(client, DATA, RESET))?.payload));
    assert.deepEqual(fields.slice(0, 3), [["a", "1  2"], ["b", ""], ["te", "trailers"]]);
  });
});
