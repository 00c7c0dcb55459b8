// HTTP/2 upstreams that are written frame by frame, as no library lets a server be this sloppy.

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { createServer, type Socket } from "node:net";
import { createServer as createTlsServer } from "node:tls";
import { formatRequest, rawConnect, RawConnection, request, testOnFronts, waitUntil } from "../support/mod.ts";
import { serverPair } from "../certificates/pki.ts";
import { httpTransport, listening, startProxy } from "./peers.ts";

const [DATA, HEADERS, RST_STREAM, SETTINGS, PUSH_PROMISE, PING, GOAWAY, WINDOW_UPDATE, CONTINUATION] = [
  0,
  1,
  3,
  4,
  5,
  6,
  7,
  8,
  9,
];
const [END_STREAM, ACK, END_HEADERS, PADDED] = [1, 1, 4, 8];

const word = (value: number) => String.fromCharCode(value >>> 24, value >> 16 & 255, value >> 8 & 255, value & 255);
const frame = (type: number, flags: number, id: number, payload = "") =>
  word(payload.length).slice(1) + String.fromCharCode(type, flags) + word(id) + payload;
const literal = (text: string) => String.fromCharCode(text.length) + text;
/** Each line is "name=value". */
const block = (lines: string[]) => lines.map((line) => "\0" + line.split("=").map(literal).join("")).join("");
const head = (id: number, lines: string[], flags = 0) => frame(HEADERS, END_HEADERS | flags, id, block(lines));
const answer = (id: number, ...lines: string[]) =>
  head(id, [":status=200", ...lines]) + frame(DATA, END_STREAM, id, "hello");

interface Frame {
  readonly type: number;
  readonly flags: number;
  readonly id: number;
  readonly payload: string;
}

/** `react` hears each frame, and gives what to send back. */
function startScripted(react: (frame: Frame) => string | undefined, { tls = false, settings = "" } = {}) {
  async function serve(socket: Socket): Promise<void> {
    const connection = new RawConnection(socket, true);
    await connection.read(24);
    await connection.write(frame(SETTINGS, 0, 0, settings));
    for (let start; (start = Buffer.from(await connection.read(9), "latin1")).length === 9;) {
      const payload = await connection.read(start.readUIntBE(0, 3));
      const reply = react({ type: start[3], flags: start[4], id: start.readUInt32BE(5), payload });
      if (reply) await connection.write(reply);
    }
  }
  const secure = () => createTlsServer({ ...serverPair("app", "localhost"), ALPNProtocols: ["h2"] }, serve);
  return listening(tls ? secure() : createServer(serve));
}

for (const tls of [false, true]) {
  testOnFronts(`a sloppy HTTP/2 answer is served in its canonical form, over ${tls ? "TLS" : "h2c"}`, async (front) => {
    const cases: [lines: string[], name: string, values: string[]][] = [
      [["connection=close"], "connection", []],
      [["connection=x-hop", "x-hop=1"], "x-hop", []],
      [["keep-alive=timeout"], "keep-alive", []],
      [["proxy-connection=keep-alive"], "proxy-connection", []],
      [["upgrade=h2,h2c", "connection=Upgrade"], "upgrade", []],
      [["transfer-encoding=chunked", "content-length=5"], "transfer-encoding", []],
      [["transfer-encoding=chunked"], "transfer-encoding", ["chunked"]],
      [["te=gzip"], "te", []],
      [["x-tag= \ta b\t "], "x-tag", ["a b"]],
      [["X-Tag =a"], "x-tag", ["a"]],
      [["x-tag=a", ":status=200 OK"], "x-tag", ["a"]],
      [["content-length=5", "content-length= 5"], "content-length", ["5"]],
      [["content-length=5, 05"], "content-length", ["5"]],
      [["content-length="], "content-length", []],
      [["content-length=4", "content-length=6"], "content-length", []],
    ];
    let turn = 0;
    using upstream = await startScripted(({ type, id }) => type === HEADERS ? answer(id, ...cases[turn][0]) : "", {
      tls,
    });
    await using server = tls
      ? await startProxy(front, upstream.address, httpTransport("tls_insecure_skip_verify"))
      : await startProxy(front, `h2c://${upstream.address}`);
    for (; turn < cases.length; turn++) {
      const [lines, name, values] = cases[turn];
      const response = await request(server.port, "GET /");
      assert.deepEqual([response.status, response.body, response.all(name)], [200, "hello", values], String(lines));
    }
    assert.equal(upstream.accepted, 1);
  });
}

testOnFronts("an HTTP/2 answer with no sound reading is a 502 that says why, and the next is served", async (front) => {
  const cases: [cause: string, frames: (id: number) => string][] = [
    ["x-tag holds a control character", (id) => answer(id, "x-tag=a\r\nset-cookie: b")],
    ["a header name is invalid", (id) => answer(id, "x tag=a")],
    ["no status", (id) => head(id, ["a=b"], END_STREAM)],
    ["the status is invalid", (id) => answer(id, ":status=404")],
    ["an interim response ends the stream", (id) => head(id, [":status=103"], END_STREAM)],
    ["content came before the head", (id) => frame(DATA, END_STREAM, id, "hello")],
    ["longer than its stated length", (id) => answer(id, "content-length=4")],
    ["shorter than its stated length", (id) => answer(id, "content-length=6")],
    ["trailers do not end the stream", (id) => head(id, [":status=200"]) + head(id, ["a=b"])],
    ["more than 1000 lines", (id) => answer(id, ...Array(1000).fill("a=b"))],
    ["larger than 4096 bytes", (id) => answer(id, ...Array(200).fill("a=b"))],
    ["a field block is too large", (id) => frame(HEADERS, 0, id) + frame(CONTINUATION, 0, id).repeat(200)],
    ["PUSH_PROMISE is not allowed", (id) => frame(PUSH_PROMISE, END_HEADERS, id, word(2))],
    ["a stream never opened", (id) => answer(id + 2)],
    ["a window is too large", () => frame(WINDOW_UPDATE, 0, 0, word(2 ** 31 - 1))],
  ];
  let frames = answer;
  using upstream = await startScripted(({ type, id }) => type === HEADERS ? frames(id) : "");
  const lines = `response_buffers 1KB\n${httpTransport("max_response_header 4KiB")}`;
  await using server = await startProxy(front, `h2c://${upstream.address}`, lines);
  for (const [cause, bad] of cases) {
    frames = bad;
    assert.equal((await request(server.port, "GET /")).status, 502, cause);
    await server.waitForOutput(cause);
    frames = answer;
    assert.equal((await request(server.port, "GET /")).body, "hello", cause);
  }
});

testOnFronts("padding, CONTINUATION, an interim response and a PING are understood", async (front) => {
  let pong = "";
  using upstream = await startScripted(({ type, flags, id, payload }) => {
    if (type === PING && flags === ACK) pong = payload;
    if (type !== HEADERS) return;
    const lines = block([":status=200", "x-tag=a"]);
    return frame(PING, 0, 0, "12345678") + head(id, [":status=100"]) + frame(HEADERS, 0, id, lines.slice(0, 5)) +
      frame(CONTINUATION, END_HEADERS, id, lines.slice(5)) + frame(DATA, PADDED | END_STREAM, id, "\x02hello\0\0");
  });
  await using server = await startProxy(front, `h2c://${upstream.address}`);
  const response = await request(server.port, "GET /");
  assert.deepEqual([response.body, response.get("x-tag")], ["hello", "a"]);
  await waitUntil("the answer to the PING", () => pong === "12345678");
});

testOnFronts("an upload keeps within a small window, and a stream beyond a GOAWAY is sent again", async (front) => {
  const sizes: number[] = [];
  let refused = false;
  using upstream = await startScripted(({ type, flags, id, payload }) => {
    if (type === HEADERS && flags & END_STREAM) {
      refused = !refused;
      return refused ? frame(GOAWAY, 0, 0, word(id - 2) + word(0)) : answer(id);
    }
    if (type !== DATA) return;
    if (flags & END_STREAM) return answer(id);
    sizes.push(payload.length);
    return frame(WINDOW_UPDATE, 0, id, word(payload.length));
  }, { settings: "\0\x04" + word(10) });
  await using server = await startProxy(front, `h2c://${upstream.address}`);
  assert.equal((await request(server.port, "POST /", { body: "x".repeat(35) })).body, "hello");
  assert.deepEqual(sizes, [10, 10, 10, 5]);
  assert.equal((await request(server.port, "DELETE /")).body, "hello");
  assert.equal(upstream.accepted, 2);
});

testOnFronts("an upstream that answers and resets with NO_ERROR has its answer served", async (front) => {
  using upstream = await startScripted(({ type, id }) =>
    type === HEADERS ? head(id, [":status=413"], END_STREAM) + frame(RST_STREAM, 0, id, word(0)) : ""
  );
  await using server = await startProxy(front, `h2c://${upstream.address}`);
  assert.equal((await request(server.port, "POST /", { body: "x".repeat(100_000) })).status, 413);
});

testOnFronts("an HTTP/2 upstream that accepts early and reads on gets all of the upload", async (front) => {
  const body = "0123456789abcdef".repeat(1 << 16);
  const answers = [
    (id: number) => head(id, [":status=204"], END_STREAM),
    answer,
    (id: number) => answer(id, "content-length=5"),
  ];
  let [turn, received, ended] = [0, "", false];
  using upstream = await startScripted(({ type, flags, id, payload }) => {
    if (type === HEADERS) return answers[turn](id);
    if (type !== DATA) return;
    received += payload;
    if (flags & END_STREAM) return void (ended = true);
    return frame(WINDOW_UPDATE, 0, 0, word(payload.length)) + frame(WINDOW_UPDATE, 0, id, word(payload.length));
  });
  async function assertDelivered(): Promise<void> {
    await waitUntil(() => `the end of upload ${turn}, which has ${received.length} bytes`, () => ended);
    assert.ok(received === body);
    [received, ended] = ["", false];
  }
  for (const lines of ["", `request_buffers 2MiB\n${httpTransport("keepalive off")}`]) {
    await using server = await startProxy(front, `h2c://${upstream.address}`, lines);
    for (turn = 0; turn < answers.length; turn++) {
      assert.ok((await request(server.port, "POST /", { body, chunked: turn === 1 })).status < 300);
      await assertDelivered();
    }
    if (lines !== "") continue;
    // This client waits for the answer before it sends the rest.
    turn = 0;
    using client = await rawConnect(server.port);
    await client.write(formatRequest("POST /", { body }).slice(0, 1000 - body.length));
    assert.equal((await client.readResponse()).status, 204);
    await client.write(body.slice(1000));
    await assertDelivered();
  }
});

testOnFronts("an early refusal over HTTP/2 ends the upload with a reset", async (front) => {
  let code = "";
  using upstream = await startScripted(({ type, id, payload }) => {
    if (type === RST_STREAM) code = payload;
    return type === HEADERS ? head(id, [":status=401"], END_STREAM) : "";
  });
  await using server = await startProxy(front, `h2c://${upstream.address}`);
  assert.equal((await request(server.port, "POST /", { body: "x".repeat(100_000) })).status, 401);
  await waitUntil("a reset with CANCEL", () => code === word(8));
});

Deno.test("an HTTP/2 upstream that ignores the window of an unread answer is reset, and serves on", async () => {
  let code = "";
  using upstream = await startScripted(({ type, id, payload }) => {
    if (type === RST_STREAM) code = payload;
    if (type !== HEADERS) return;
    return id > 1 ? answer(id) : head(id, [":status=200"]) + frame(DATA, 0, id, "x".repeat(16_384)).repeat(2000);
  });
  await using server = await startProxy("executable", `h2c://${upstream.address}`);
  using client = await rawConnect(server.port);
  client.socket.pause();
  await client.write(formatRequest("GET /"));
  await waitUntil("a reset with PROTOCOL_ERROR", () => code === word(1));
  assert.equal((await request(server.port, "GET /")).body, "hello");
  assert.equal(upstream.accepted, 1);
});
