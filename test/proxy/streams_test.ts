import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import fc from "fast-check";
import { WebSocket, WebSocketServer } from "ws";
import {
  checkProperty,
  formatRequest,
  formatResponse,
  FRONTS,
  rawConnect,
  type RawConnection,
  request,
  startFairway,
  startUpstream,
  testOnFronts,
  waitUntil,
  within,
} from "../support/mod.ts";
import { httpTransport, listening, startProxy } from "./peers.ts";

const CHUNKED = "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n";
const SWITCHED = "HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: tape\r\n\r\n";
const UPGRADE = { headers: ["Connection: Upgrade", "Upgrade: tape"] };
const ON_SOCKETS = { ignore: !FRONTS.includes("executable") };
const chunk = (text: string) => `${text.length.toString(16)}\r\n${text}\r\n`;

/** An upstream that hands its first connection to the test, after the request's head. */
async function startPuppet() {
  const { promise, resolve } = Promise.withResolvers<RawConnection>();
  const upstream = await startUpstream({
    early: true,
    answer: (_, connection) => new Promise(() => resolve(connection)),
  });
  return Object.assign(upstream, { connection: () => within("the request", promise) });
}

testOnFronts(
  "each server-sent event arrives before the next is written, and leaving ends the stream",
  async (front) => {
    using upstream = await startPuppet();
    await using server = await startProxy(front, upstream.address);
    using client = await rawConnect(server.port);
    await client.write(formatRequest("GET /events"));
    const source = await upstream.connection();
    await source.write(`${CHUNKED}Content-Type: text/event-stream\r\n\r\n`);
    assert.equal((await client.readHead())!.status, 200);
    for (const event of ["data: one\n\n", "data: two\n\n"]) {
      await source.write(chunk(event));
      assert.ok((await client.readUntil("\n\n")).endsWith(event));
    }
    client.close();
    assert.equal(await source.readToEnd(), "");
  },
);

testOnFronts("a client that leaves before the answer cancels the upstream's request", async (front) => {
  using upstream = await startPuppet();
  await using server = await startProxy(front, upstream.address);
  using client = await rawConnect(server.port);
  await client.write(formatRequest("GET /slow"));
  const source = await upstream.connection();
  client.reset();
  assert.equal(await source.readToEnd(), "");
});

testOnFronts("an upload that breaks off never reaches the upstream as a whole one", async (front) => {
  using upstream = await startPuppet();
  await using server = await startProxy(front, upstream.address);
  using client = await rawConnect(server.port);
  await client.write(`POST / HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n${chunk("half")}`);
  const source = await upstream.connection();
  await source.readUntil("half\r\n");
  client.close();
  assert.equal(await source.readToEnd(), "");
});

Deno.test("trailers pass in both directions", ON_SOCKETS, async () => {
  using upstream = await startUpstream({
    answer: () => `${CHUNKED}Trailer: X-Sum\r\n\r\n${chunk("b")}0\r\nX-Sum: 2\r\n\r\n`,
  });
  await using server = await startProxy("executable", upstream.address);
  using client = await rawConnect(server.port);
  await client.write(
    `POST / HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n${chunk("a")}0\r\nX-Sum: 1\r\n\r\n`,
  );
  assert.deepEqual((await client.readResponse()).trailers, [["X-Sum", "2"]]);
  assert.deepEqual(upstream.last.trailers, [["X-Sum", "1"]]);
});

Deno.test("a client's trailers cannot hold a field that the config or the proxy owns", ON_SOCKETS, async () => {
  using upstream = await startUpstream();
  await using server = await startFairway(
    `:{$PORT} {
      request_header -X-Inner-*
      forward_auth ${upstream.address} {
        uri /gate
        copy_headers Remote-User
      }
      reverse_proxy ${upstream.address} {
        header_up X-Real-IP {client_ip}
      }
    }`,
    { front: "executable" },
  );
  const names = ["Remote-User", "remote_user", "X-Inner-Role", "X.Real.IP", "X-Forwarded-For", "X_Sum"];
  using client = await rawConnect(server.port);
  await client.write(`POST / HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n${chunk("a")}0\r\n`);
  await client.write(`${names.map((name) => `${name}: 1\r\n`).join("")}\r\n`);
  await client.readResponse();
  assert.deepEqual(upstream.last.trailers, [["X_Sum", "1"]]);
});

testOnFronts("response_buffers does not hold a server-sent event back", async (front) => {
  using upstream = await startUpstream({
    answer: () => `${CHUNKED}Content-Type: text/event-stream; charset=utf-8\r\n\r\n${chunk("data: 1\n\n")}`,
  });
  await using server = await startProxy(front, upstream.address, "response_buffers 1MB");
  using client = await rawConnect(server.port);
  await client.write(formatRequest("GET /"));
  assert.match(await client.readUntil("data: 1\n\n"), /^HTTP\/1.1 200/);
});

testOnFronts("a WebSocket keeps its target, subprotocol, messages and close codes", async (front) => {
  const http = createServer();
  const sockets = new WebSocketServer({ server: http, handleProtocols: () => "second" });
  using upstream = await listening(http);
  await using server = await startFairway(`:{$PORT} {\nmount /chat ${upstream.address}\n}`, { front });
  const large = Buffer.alloc(3_000_000, "wave");
  for (const closer of ["client", "upstream"]) {
    const client = new WebSocket(`ws://127.0.0.1:${server.port}/chat/a%2Fb?x=%20`, ["first", "second"]);
    const [[peer, incoming]] = await within(
      "the handshake",
      Promise.all([once(sockets, "connection"), once(client, "open")]),
    );
    assert.deepEqual([incoming.url, client.protocol], ["/a%2Fb?x=%20", "second"]);
    peer.on("message", (data: Buffer, binary: boolean) => peer.send(data, { binary }));
    for (const message of ["héllo", large]) {
      client.send(message);
      const [data, binary] = await within("the echo", once(client, "message"));
      assert.ok(data.equals(Buffer.from(message)));
      assert.equal(binary, message === large);
    }
    const [near, far] = closer === "client" ? [client, peer] : [peer, client];
    near.close(4321, "enough");
    const [[code, reason]] = await within("the close", Promise.all([once(far, "close"), once(near, "close")]));
    assert.deepEqual([code, String(reason)], [4321, "enough"]);
  }
});

Deno.test("any Upgrade is a tunnel, which either end may half-close first", ON_SOCKETS, async () => {
  for (const first of ["client", "upstream"]) {
    using upstream = await startPuppet();
    await using server = await startProxy("executable", upstream.address);
    using client = await rawConnect(server.port);
    await client.write(formatRequest("GET /", UPGRADE) + "early up");
    const source = await upstream.connection();
    await source.write(SWITCHED + "early down");
    assert.equal((await client.readResponse()).get("upgrade"), "tape");
    assert.deepEqual([await source.read(8), await client.read(10)], ["early up", "early down"]);
    const [near, far] = first === "client" ? [client, source] : [source, client];
    near.end();
    assert.equal(await far.readToEnd(), "");
    const last = "x".repeat(8_000_000);
    far.socket.end(last);
    assert.equal((await near.readToEnd()).length, last.length);
  }
});

Deno.test("stream_timeout closes both ends of a tunnel", ON_SOCKETS, async () => {
  using upstream = await startUpstream({ answer: () => SWITCHED });
  await using server = await startProxy("executable", upstream.address, "stream_timeout 100ms");
  using client = await rawConnect(server.port);
  await client.write(formatRequest("GET /", UPGRADE));
  assert.equal((await client.readResponse()).status, 101);
  assert.equal(await client.readToEnd(), "");
  await waitUntil("the upstream's end to close", () => upstream.open.size === 0);
});

testOnFronts("read_timeout cuts a body that stalls, and write_timeout an upload that is not taken", async (front) => {
  using upstream = await startUpstream({
    early: true,
    answer: ({ method }) => method === "GET" ? `${CHUNKED}\r\n${chunk("start")}` : new Promise(() => {}),
  });
  await using server = await startProxy(
    front,
    upstream.address,
    httpTransport("read_timeout 1s", "write_timeout 200ms"),
  );
  await assert.rejects(request(server.port, "GET /"), /before a whole response/);
  assert.equal((await request(server.port, "POST /", { body: "x".repeat(20_000_000) })).status, 504);
});

Deno.test(
  "with expect_continue_timeout, an upstream can refuse a body before the client sends it",
  ON_SOCKETS,
  async () => {
    using upstream = await startUpstream({
      early: true,
      async answer(incoming, connection) {
        if (incoming.target === "/no") return formatResponse("", [], 403);
        await connection.write("HTTP/1.1 100 Continue\r\n\r\n");
        return formatResponse(await connection.read(4));
      },
    });
    await using server = await startProxy("executable", upstream.address, httpTransport("expect_continue_timeout 1m"));
    const headers = ["Expect: 100-continue", "Content-Length: 4"];
    const refused = await request(server.port, "PUT /no", { headers });
    assert.deepEqual([refused.status, refused.interim], [403, []]);
    using client = await rawConnect(server.port);
    await client.write(formatRequest("PUT /yes", { headers }));
    assert.equal((await client.readHead())!.status, 100);
    await client.write("rope");
    assert.equal((await client.readResponse()).body, "rope");
  },
);

testOnFronts("an upstream's early refusal reaches a client that is still uploading", async (front) => {
  using upstream = await startUpstream({
    early: true,
    async answer(_, connection) {
      await connection.write(formatResponse("too much", ["Connection: close"], 413));
      connection.close();
    },
  });
  await using server = await startProxy(front, upstream.address);
  for (let n = 0; n < 10; n++) {
    assert.equal((await request(server.port, "POST /", { body: "x".repeat(5_000_000) })).body, "too much");
  }
});

testOnFronts("large answers arrive byte for byte, whether or not their reads are freed early", async (front) => {
  const content = randomBytes(12_000_000).toString("latin1");
  using upstream = await startUpstream({
    answer({ target }) {
      const [size, piece] = target.split("/").slice(2).map(Number);
      if (piece === 0) return formatResponse(content.slice(0, size));
      const starts = Array.from({ length: Math.ceil(size / piece) }, (_, n) => n * piece);
      return `${CHUNKED}\r\n${
        starts.map((at) => chunk(content.slice(at, Math.min(size, at + piece)))).join("")
      }0\r\n\r\n`;
    },
  });
  const site =
    `reverse_proxy ${upstream.address}\nreverse_proxy /held/* ${upstream.address} {\nresponse_buffers 1MB\n}`;
  await using server = await startFairway(`:{$PORT} {\n${site}\n}`, { front });
  // This client reads only at the end, so that writes to it are left waiting.
  using slow = await rawConnect(server.port);
  await slow.write(formatRequest(`GET /direct/${content.length}/0`));
  const visit = fc.tuple(
    fc.constantFrom("direct", "direct", "held"),
    fc.integer({ min: 30_000, max: 3_000_000 }),
    fc.constantFrom(0, 0, 9000, 700_000),
  );
  await checkProperty(
    fc.asyncProperty(fc.array(visit, { minLength: 4, maxLength: 4 }), async (visits) => {
      await Promise.all(visits.map(async (words) => {
        const { body } = await request(server.port, `GET /${words.join("/")}`);
        assert.ok(body === content.slice(0, words[1]), words.join(" "));
      }));
    }),
    5,
    { endOnFailure: true },
  );
  assert.ok((await slow.readResponse()).body === content);
});
