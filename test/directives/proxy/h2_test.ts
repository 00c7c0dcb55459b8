import assert from "node:assert/strict";
import { createServer, type IncomingHttpHeaders, type ServerHttp2Stream } from "node:http2";
import {
  formatRequest,
  rawConnect,
  request,
  startUpstream,
  testOnFronts,
  waitUntil,
  within,
} from "../../support/mod.ts";
import { listening, startProxy } from "./peers.ts";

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
