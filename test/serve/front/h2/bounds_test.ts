// The socket here is a stand-in, as a kernel's buffers would hide how much is held and for whom a stream waits.

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { setImmediate as turn } from "node:timers/promises";
import type { Exchange, Handler } from "../../../../src/graph/exchange.ts";
import { bytesBody, collectBody } from "../../../../src/http/body.ts";
import { Deadline } from "../../../../src/runtime/clock.ts";
import { Fields } from "../../../../src/http/fields.ts";
import { createReply } from "../../../../src/http/reply.ts";
import type { Socket } from "../../../../src/runtime/socket/socket.ts";
import { H2Connection } from "../../../../src/serve/front/h2/connection.ts";
import { PREFACE } from "../../../../src/http/h2/frames.ts";
import { HEAD_BUDGET, type Limits } from "../../../../src/serve/front/limits.ts";
import { holdHead, releaseHead } from "../../../../src/serve/front/head_budget.ts";
import { ListenerState } from "../../../../src/serve/front/listener_state.ts";
import { waitUntil, within } from "../../../support/mod.ts";
import {
  DATA,
  END_STREAM,
  type Frame,
  frame,
  GOAWAY,
  head,
  HEADERS,
  PING,
  pseudo,
  RESET,
  SETTINGS,
  WINDOW_UPDATE,
  word,
} from "./raw_h2.ts";

const MIB = 1 << 20;
const CONTENT = Buffer.alloc(MIB);
const ENDS = { remoteAddress: "127.0.0.1", remotePort: 1, localAddress: "127.0.0.1", localPort: 2 };
const large: Handler = () => createReply(200, new Fields(), bytesBody(CONTENT));
const never: Handler = () => new Promise(() => {});
const windowOf = (size: number) => frame(SETTINGS, 0, 0, `\0\x04${word(size)}`);
const ids = (count: number) => Array.from({ length: count }, (_, index) => 2 * index + 1);
const gets = (count: number) => ids(count).map((id) => head(id, pseudo("/"))).join("");

/** A client that has sent its preface. Unless it is `reading`, all that is written to it stays in the backlog. */
function connect(handle: Handler, limits: Partial<Limits> = {}, reading = true) {
  const frames: Frame[] = [];
  const exchanges: Exchange[] = [];
  const socket = {
    backlog: 0,
    gone: false,
    write(bytes: Buffer) {
      for (let at = 0; at < bytes.length; at += 9 + bytes.readUIntBE(at, 3)) {
        const payload = bytes.subarray(at + 9, at + 9 + bytes.readUIntBE(at, 3));
        frames.push({ type: bytes[at + 3]!, flags: bytes[at + 4]!, stream: bytes.readUInt32BE(at + 5), payload });
      }
      if (!reading) socket.backlog += bytes.length;
      return reading;
    },
    attach() {},
    pause() {},
    resume() {},
    end() {},
    close: () => socket.gone = true,
    destroy: () => socket.gone = true,
  };
  const listenerState = new ListenerState({
    handle: (exchange) => (exchanges.push(exchange), handle(exchange)),
    limits,
    protocols: ["h2c"],
    proxyProtocol: null,
    handshake: null,
    log: (level, _logger, _message, details) => assert.notEqual(level, "error", JSON.stringify(details)),
  });
  const connection = new H2Connection(socket as unknown as Socket, { ...ENDS, tls: null }, listenerState);
  const send = (text: string) => (connection.received(Buffer.from(text, "latin1")), turn());
  send(PREFACE + frame(SETTINGS, 0, 0));
  return {
    socket,
    connection,
    exchanges,
    send,
    all: (type: number) => frames.filter((one) => one.type === type),
    [Symbol.dispose]: () => listenerState.clients.list().forEach((client) => client.destroy()),
  };
}

/** Time moves only by `pass`, which resolves when the deadlines have been looked at. */
function stopClock() {
  const real = performance.now;
  let now = performance.now();
  performance.now = () => now;
  return {
    pass(milliseconds: number): Promise<void> {
      now += milliseconds;
      return within("a tick", new Promise((expired) => new Deadline({ expired }).set(0)));
    },
    [Symbol.dispose]: () => void (performance.now = real),
  };
}

Deno.test("a flood of frames that carry nothing ends the connection", async () => {
  const floods = {
    PING: frame(PING, 0, 0, "12345678"),
    PRIORITY: frame(2, 0, 9, "\0\0\0\0\0"),
    "empty DATA": frame(DATA, 0, 1),
    "padding": frame(DATA, 8, 1, "\x01\0"),
    WINDOW_UPDATE: frame(WINDOW_UPDATE, 0, 0, word(1)),
    acknowledgements: frame(SETTINGS, 1, 0),
    "resets of a closed stream": frame(RESET, 0, 1, word(8)),
    unknown: frame(99, 0, 0),
  };
  using _clock = stopClock();
  for (const [name, one] of Object.entries(floods)) {
    using client = connect(never);
    await client.send(head(1, pseudo("/", "POST"), false) + one.repeat(9_000));
    assert.deepEqual(client.all(GOAWAY), [], name);
    await client.send(one.repeat(9_000));
    assert.equal(client.all(GOAWAY)[0]?.payload.readUInt32BE(4), 11, name);
  }
});

Deno.test("a client may answer every frame of content with updates and a PING", async () => {
  using client = connect(large);
  await client.send(windowOf(0) + gets(1));
  const answer = frame(WINDOW_UPDATE, 0, 0, word(1)) + frame(WINDOW_UPDATE, 0, 1, word(1)) +
    frame(PING, 0, 0, "12345678");
  await client.send(answer.repeat(6_000));
  assert.deepEqual([client.all(DATA).length, client.all(GOAWAY)], [6_000, []]);
});

Deno.test("bodies that nobody reads count against the connection's window until they are read", async () => {
  using client = connect(never);
  const granted = () =>
    client.all(WINDOW_UPDATE).filter(({ stream }) => stream === 0)
      .reduce((sum, { payload }) => sum + payload.readUInt32BE(), 65_535);
  for (const id of ids(4)) {
    const content = frame(DATA, 0, id, "x".repeat(16_384)).repeat(32);
    await client.send(head(id, pseudo("/", "POST"), false) + content + frame(DATA, id === 1 ? 0 : END_STREAM, id));
  }
  assert.equal(granted(), 4 * MIB);
  assert.equal((await collectBody(client.exchanges[1]!.body!, MIB)).length, MIB / 2);
  client.exchanges[2]!.body!.cancel();
  await client.send(frame(RESET, 0, 1, word(8)) + frame(RESET, 0, 7, word(8)));
  assert.equal(granted(), 6 * MIB);
});

Deno.test("one read of requests cannot pile up heads without bound", async () => {
  using client = connect(() => createReply(308, Fields.of(["Location", "/".repeat(16_000)])), {}, false);
  await client.send(gets(600));
  assert.ok(client.socket.backlog < 5 * MIB);
  assert.equal(client.all(RESET).length, 600 - client.exchanges.length);
});

Deno.test("past the budget for replies, the connection that holds most is dropped", async () => {
  using modest = connect(large);
  using greedy = connect(large);
  using last = connect(large);
  await modest.send(windowOf(0) + gets(10));
  await greedy.send(windowOf(0) + gets(200));
  await last.send(windowOf(0) + gets(50));
  assert.equal(greedy.socket.gone, false);
  await last.send(ids(100).slice(50).map((id) => head(id, pseudo("/"))).join(""));
  assert.deepEqual([modest, greedy, last].map(({ socket }) => socket.gone), [false, true, false]);
});

Deno.test("write_idle spares a stream that waits its turn, and cuts it when the client stops", async () => {
  using clock = stopClock();
  using client = connect(large, { writeIdle: 1000 });
  await client.send(windowOf(MIB) + gets(100));
  // Each update serves one stream, so the last ones wait for longer than the timeout.
  for (let round = 0; round < 4; round++) {
    await clock.pass(600);
    await client.send(frame(WINDOW_UPDATE, 0, 0, word(100)));
  }
  assert.equal(client.all(RESET).length, 0);
  await clock.pass(1001);
  await waitUntil("the resets", () => client.all(RESET).length === 100);
  assert.equal(client.socket.gone, false);
});

Deno.test("write_idle drops a client that does not read, though no stream has content waiting", async () => {
  using client = connect(never, { writeIdle: 50 }, false);
  await client.send(gets(1));
  await waitUntil("the drop", () => client.socket.gone);
});

Deno.test("read_header ends a head that stalls beside an open stream", async () => {
  for (const part of [frame(HEADERS, 0, 3, "\x82"), head(3, pseudo("/")).slice(0, 20)]) {
    using client = connect(never, { readHeader: 50 });
    await client.send(gets(1) + part);
    await waitUntil("GOAWAY", () => client.all(GOAWAY).length > 0);
  }
});

Deno.test("the budget for heads drops a head that trickles, and never an upload in mid-frame", async () => {
  using uploader = connect(never);
  using trickler = connect(never);
  using newer = connect(never);
  await uploader.send(head(1, pseudo("/", "POST"), false) + frame(DATA, 0, 1, "x".repeat(999)).slice(0, 500));
  const start = head(1, [...pseudo("/"), ["a", "a".repeat(999)]]).slice(0, 500);
  await trickler.send(start);
  await newer.send(start);
  await trickler.send("a");
  const other = { tunnelled: false, drain() {}, destroy() {} };
  holdHead(other, HEAD_BUDGET - 600);
  releaseHead(other);
  assert.deepEqual([uploader, trickler, newer].map(({ socket }) => socket.gone), [false, true, false]);
});

Deno.test("a second GOAWAY names no later stream than the first", async () => {
  using client = connect(never);
  await client.send(gets(1));
  client.connection.drain();
  await client.send(head(3, pseudo("/")) + frame(PING, 0, 0));
  assert.deepEqual(client.all(GOAWAY).map(({ payload }) => payload.readUInt32BE()), [1, 1]);
});
