import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { get, type IncomingMessage } from "node:http";
import zlib from "node:zlib";
import { type RawConnection, request, startFairway, startUpstream, testOnFronts, waitUntil } from "../support/mod.ts";

const CODINGS = {
  gzip: [zlib.gunzipSync, zlib.createGunzip],
  zstd: [zlib.zstdDecompressSync, zlib.createZstdDecompress],
  br: [zlib.brotliDecompressSync, zlib.createBrotliDecompress],
} as const;

const FILES = ":{$PORT} {\n root * www\n encode gzip zstd br\n file_server\n}";
const proxyTo = (address: string) => `:{$PORT} {\n encode gzip zstd br\n reverse_proxy ${address}\n}`;
const chunkedHead = (type: string) => `HTTP/1.1 200 OK\r\nContent-Type: ${type}\r\nTransfer-Encoding: chunked\r\n\r\n`;
const chunk = (text: string) => `${text.length.toString(16)}\r\n${text}\r\n`;

testOnFronts("each coding gives back the bytes of small, sliced and streamed bodies", async (front) => {
  const files = Object.fromEntries(
    [600, 100_000, 700_000].map((size) => [`www/${size}.txt`, randomBytes(size).toString("hex")]),
  );
  await using server = await startFairway(FILES, { front, files });
  for (const [coding, [decode]] of Object.entries(CODINGS)) {
    for (const [name, content] of Object.entries(files)) {
      const response = await request(server.port, `GET ${name.slice(3)}`, { headers: [`Accept-Encoding: ${coding}`] });
      assert.equal(response.get("content-encoding"), coding);
      assert.ok(response.body.length < content.length);
      assert.ok(String(decode(Buffer.from(response.body, "latin1"))) === content);
    }
  }
});

testOnFronts("a compressed reply has its own ETag, which works in preconditions but resumes nothing", async (front) => {
  await using server = await startFairway(FILES, { front, files: { "www/a.txt": "words ".repeat(200) } });
  const ask = (line: string, ...headers: string[]) =>
    request(server.port, line, { headers: ["Accept-Encoding: gzip", ...headers] });
  const tag = (await ask("GET /a.txt")).get("etag");
  assert.notEqual(tag, (await request(server.port, "GET /a.txt")).get("etag"));

  const unchanged = await ask("GET /a.txt", `If-None-Match: "other", ${tag}`);
  assert.deepEqual([unchanged.status, unchanged.get("etag"), unchanged.get("vary")], [304, tag, "Accept-Encoding"]);
  assert.equal((await ask("GET /a.txt", `If-Match: ${tag}`)).status, 200);
  assert.equal((await ask("GET /a.txt", `If-Range: ${tag}`, "Range: bytes=5-")).status, 200);
  assert.equal((await request(server.port, "GET /a.txt", { headers: [`If-None-Match: ${tag}`] })).status, 200);
  const head = await ask("HEAD /a.txt");
  assert.deepEqual([head.get("content-encoding"), head.get("etag")], ["gzip", tag]);
});

testOnFronts("each event of a stream can be decoded before the next is sent", async (front) => {
  let source: RawConnection;
  using upstream = await startUpstream({
    async answer(request, connection) {
      source = connection;
      await connection.write(chunkedHead(request.target.slice(1)));
    },
  });
  await using server = await startFairway(proxyTo(upstream.address), { front });
  for (const type of ["text/event-stream", "application/x-ndjson"]) {
    for (const [coding, [, createDecoder]] of Object.entries(CODINGS)) {
      const headers = { "Accept-Encoding": coding };
      const call = get({ host: "127.0.0.1", port: server.port, path: `/${type}`, headers, agent: false });
      const [response] = await once(call, "response") as [IncomingMessage];
      assert.equal(response.headers["content-encoding"], coding);
      let text = "";
      const decoder = response.pipe(createDecoder()).on("data", (data) => text += data);
      for (const event of ["data: one\n\n", "data: two\n\n"]) {
        await source!.write(chunk(event));
        await waitUntil(`${event} in ${coding}`, () => text.endsWith(event));
      }
      await Promise.all([once(decoder, "end"), source!.write(chunk(""))]);
    }
  }
});

testOnFronts("a short body of unknown length stays plain, and a broken one gets no ending", async (front) => {
  using upstream = await startUpstream({
    async answer({ target }, connection) {
      const body = target === "/short" ? chunk("brief") + chunk("") : chunk("long ".repeat(500));
      await connection.write(chunkedHead("text/plain") + body);
      connection.end();
    },
  });
  await using server = await startFairway(proxyTo(upstream.address), { front });
  const headers = ["Accept-Encoding: gzip"];
  const short = await request(server.port, "GET /short", { headers });
  assert.deepEqual([short.body, short.get("content-encoding")], ["brief", undefined]);
  // If the break is known before the head has left, it can still be a status.
  const outcome = await request(server.port, "GET /broken", { headers }).then(({ status }) => status, () => "cut");
  assert.ok(outcome === "cut" || outcome === 502, `got ${outcome}`);
});
