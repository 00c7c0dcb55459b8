import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { createServer, type IncomingHttpHeaders, type ServerHttp2Stream } from "node:http2";
import { createServer as createTcpServer } from "node:net";
import {
  formatRequest,
  rawConnect,
  RawConnection,
  request,
  startUpstream,
  testOnFronts,
  waitUntil,
  within,
} from "../support/mod.ts";
import { httpTransport, listening, startProxy } from "./peers.ts";

function startH2c(
  answer: (stream: ServerHttp2Stream, headers: IncomingHttpHeaders) => void,
  maxConcurrentStreams = 100,
) {
  const server = createServer({ settings: { maxConcurrentStreams } });
  return listening(server.on("stream", (stream, headers) => answer(stream.on("error", () => {}), headers)));
}

testOnFronts("an h2c upstream gets the raw target and both bodies whole, on one connection", async (front) => {
  using upstream = await startH2c((stream, headers) => {
    stream.respond({ "x-asked": `${headers[":authority"]} ${headers[":path"]}`, "set-cookie": ["a=1", "b=2"] });
    stream.pipe(stream);
  });
  await using server = await startProxy(front, `h2c://${upstream.address}`);
  await Promise.all(Array.from({ length: 8 }, async (_, n) => {
    const body = String(n).repeat(n * 20_000);
    const response = await request(server.port, "POST //a%2fb/../c?", { body, chunked: n % 2 === 1 });
    assert.equal(response.get("x-asked"), "site.test //a%2fb/../c?");
    assert.deepEqual(response.all("set-cookie"), ["a=1", "b=2"]);
    assert.ok(response.body === body);
  }));
  assert.equal(upstream.accepted, 1);
});

testOnFronts("requests beyond an upstream's limit on streams go on a second connection", async (front) => {
  const held: ServerHttp2Stream[] = [];
  using upstream = await startH2c((stream) => held.push(stream), 2);
  await using server = await startProxy(front, `h2c://${upstream.address}`);
  const responses = Promise.all([1, 2, 3, 4].map(() => request(server.port, "GET /")));
  await waitUntil("four streams", () => held.length === 4);
  for (const stream of held) stream.respond({ ":status": 204 }, { endStream: true });
  assert.deepEqual((await responses).map(({ status }) => status), [204, 204, 204, 204]);
  assert.equal(upstream.accepted, 2);
});

testOnFronts("an HTTP/2 answer that is reset, or loses its connection, is never given an ending", async (front) => {
  let open: ServerHttp2Stream;
  using upstream = await startH2c((stream) => {
    (open = stream).respond();
    stream.write("start");
  });
  await using server = await startProxy(front, `h2c://${upstream.address}`);
  const breaks = [
    () => open.destroy(new Error("broken")),
    () => upstream.sockets.forEach((socket) => socket.destroy()),
  ];
  for (const breakOff of breaks) {
    using client = await rawConnect(server.port);
    await client.write(formatRequest("GET /"));
    await client.readUntil("start\r\n");
    breakOff();
    assert.equal(await client.readToEnd(), "");
  }
});

const [DATA, HEADERS, RST_STREAM, SETTINGS] = [0, 1, 3, 4];

function frame(type: number, flags: number, id: string, payload = ""): string {
  return String.fromCharCode(0, payload.length >> 8, payload.length & 255, type, flags) + id + payload;
}

/** Answers each request with a 200, "start" and these frames, which node:http2 cannot be made to send. */
function startRawH2c(ending: (id: string) => string) {
  return listening(createTcpServer(async (socket) => {
    const connection = new RawConnection(socket, true);
    await connection.read(24);
    await connection.write(frame(SETTINGS, 0, "\0\0\0\0"));
    for (let head; (head = await connection.read(9)).length === 9;) {
      const [bytes, id] = [Buffer.from(head, "latin1"), head.slice(5)];
      await connection.read(bytes.readUIntBE(0, 3));
      if (bytes[3] === SETTINGS && bytes[4] === 0) await connection.write(frame(SETTINGS, 1, id));
      if (bytes[3] !== HEADERS) continue;
      await connection.write(frame(HEADERS, 4, id, "\x88") + frame(DATA, 0, id, "start") + ending(id));
    }
  }));
}

testOnFronts("only END_STREAM ends an HTTP/2 answer: a reset is a 502, even with NO_ERROR", async (front) => {
  const endings: [status: number, frames: (id: string) => string][] = [
    [200, (id) => frame(DATA, 1, id)],
    [200, (id) => frame(HEADERS, 5, id, "\0\x01a\x01b")],
    [200, (id) => frame(DATA, 1, id) + frame(RST_STREAM, 0, id, "\0\0\0\0")],
    [502, (id) => frame(RST_STREAM, 0, id, "\0\0\0\0")],
    [502, (id) => frame(RST_STREAM, 0, id, "\0\0\0\x08")],
  ];
  let turn = 0;
  using upstream = await startRawH2c((id) => endings[turn][1](id));
  await using server = await startProxy(front, `h2c://${upstream.address}`, "response_buffers 1KB");
  for (; turn < endings.length; turn++) {
    assert.equal((await request(server.port, "GET /")).status, endings[turn][0], `ending ${turn}`);
  }
});

testOnFronts(
  "a large HTTP/2 answer of unknown length ends well after pauses, with or without trailers",
  async (front) => {
    const size = 6_000_000;
    using upstream = await startH2c((stream, headers) => {
      stream.respond({}, { waitForTrailers: headers[":path"] === "/trailers" });
      stream.once("wantTrailers", () => stream.sendTrailers({ a: "b" })).end(Buffer.alloc(size));
    });
    await using server = await startProxy(front, `h2c://${upstream.address}`);
    for (const path of ["/", "/trailers"]) assert.equal((await request(server.port, `GET ${path}`)).body.length, size);
  },
);

testOnFronts("idle HTTP/2 connections count toward keepalive_idle_conns", async (front) => {
  const held: ServerHttp2Stream[] = [];
  using upstream = await startH2c((stream) => held.push(stream), 1);
  await using server = await startProxy(front, `h2c://${upstream.address}`, httpTransport("keepalive_idle_conns 1"));
  for (let round = 0; round < 2; round++) {
    const responses = Promise.all([1, 2, 3].map(() => request(server.port, "GET /")));
    await waitUntil("three streams", () => held.length === 3);
    for (const stream of held.splice(0)) stream.respond({ ":status": 204 }, { endStream: true });
    await responses;
    await waitUntil("two connections to close", () => upstream.sockets.size === 1);
  }
});

Deno.test("under max_conns_per_host an idle HTTP/2 connection gives way to an upgrade", async () => {
  using upstream = await startH2c((stream) => stream.respond({ ":status": 204 }, { endStream: true }));
  const lines = httpTransport("max_conns_per_host 1", "keepalive 1h");
  await using server = await startProxy("executable", `h2c://${upstream.address}`, lines);
  await request(server.port, "GET /");
  using client = await rawConnect(server.port);
  await client.write(formatRequest("GET /", { headers: ["Connection: Upgrade", "Upgrade: tape"] }));
  await waitUntil("a second connection", () => upstream.accepted === 2);
});

testOnFronts("an upload that breaks off resets its HTTP/2 stream, and does not end it", async (front) => {
  const [started, closed] = [Promise.withResolvers<void>(), Promise.withResolvers<[number, boolean]>()];
  using upstream = await startH2c((stream) => {
    let endedWell = false;
    stream.on("data", () => started.resolve()).on("end", () => endedWell = !stream.rstCode);
    stream.on("close", () => closed.resolve([stream.rstCode, endedWell]));
  });
  await using server = await startProxy(front, `h2c://${upstream.address}`);
  using client = await rawConnect(server.port);
  await client.write("POST / HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n4\r\nhalf\r\n");
  await within("the first bytes", started.promise);
  client.close();
  assert.deepEqual(await within("the stream to close", closed.promise), [8, false]);
});

testOnFronts("a refused stream is sent again, and so is the request after a GOAWAY", async (front) => {
  let count = 0;
  using upstream = await startH2c((stream) => {
    if (++count === 1) return stream.close(7);
    stream.respond({ ":status": 204 }, { endStream: true });
    stream.session!.close();
  });
  await using server = await startProxy(front, `h2c://${upstream.address}`);
  for (let n = 0; n < 3; n++) assert.equal((await request(server.port, "GET /")).status, 204);
});

testOnFronts("h2c to an upstream that speaks HTTP/1.1 is a 502 that says so", async (front) => {
  using upstream = await startUpstream();
  await using server = await startProxy(front, `h2c://${upstream.address}`);
  assert.equal((await request(server.port, "GET /")).status, 502);
  await server.waitForOutput("no HTTP/2");
});
