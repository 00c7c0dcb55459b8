// An upstream that answers before it has read the request's body.

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { once } from "node:events";
import { connect, createServer as createH2Server } from "node:http2";
import { createServer } from "node:net";
import {
  formatRequest,
  formatResponse,
  rawConnect,
  RawConnection,
  request,
  startFairway,
  startUpstream,
  testOnFronts,
  waitUntil,
  within,
} from "../support/mod.ts";
import { httpTransport, listening, startProxy } from "./peers.ts";

const BODY = "0123456789abcdef".repeat(1 << 16);
const START = 1000;
const H2C = { globals: "servers {\nprotocols h1 h2c\n}" };
const ANSWERS = {
  "/202": formatResponse("queued", [], 202),
  "/204": "HTTP/1.1 204 No Content\r\n\r\n",
  "/chunked": "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nok\r\n0\r\n\r\n",
  "/half-closed": "HTTP/1.1 200 OK\r\n\r\nok",
};

function startEagerUpstream() {
  return startUpstream({
    early: true,
    async answer(seen, connection) {
      await connection.write(ANSWERS[seen.target]);
      if (seen.target === "/half-closed") connection.end();
      await connection.readBody(seen);
    },
  });
}

async function assertDelivered(upstream, count: number, body = BODY): Promise<void> {
  const seen = upstream.requests[count];
  await waitUntil(() => `all of ${seen.target}, which has ${seen.body.length} bytes`, () => seen.complete);
  assert.ok(seen.body === body, seen.target);
}

function headOf(path: string): string {
  return formatRequest(`POST ${path}`, { body: BODY }).slice(0, -BODY.length);
}

testOnFronts("an upstream that accepts early gets all of the body", async (front) => {
  using upstream = await startEagerUpstream();
  await using server = await startProxy(front, upstream.address);
  for (const [path, answer] of Object.entries(ANSWERS)) {
    for (const chunked of [false, true]) {
      const count = upstream.requests.length;
      const response = await request(server.port, `POST ${path}`, { body: BODY, chunked });
      assert.equal(response.status, Number(answer.slice(9, 12)));
      await assertDelivered(upstream, count);
    }
  }
});

testOnFronts("an HTTP/2 upstream that accepts early gets all of the body", async (front) => {
  const received = Promise.withResolvers<number>();
  using peer = await listening(
    createH2Server().on("stream", (stream) => {
      let size = 0;
      stream.on("error", () => {}).on("data", (chunk) => size += chunk.length).on(
        "close",
        () => received.resolve(size),
      );
      stream.once("data", () => stream.respond({ ":status": 204 }));
    }),
  );
  await using server = await startProxy(front, `h2c://${peer.address}`);
  assert.equal((await request(server.port, "POST /", { body: BODY })).status, 204);
  assert.equal(await within("the end of the body", received.promise), BODY.length);
});

testOnFronts("a body over max_size is refused, though the upstream accepted its start", async (front) => {
  using upstream = await startEagerUpstream();
  await using server = await startFairway(
    `:{$PORT} {\nrequest_body {\nmax_size 16MiB\n}\nreverse_proxy ${upstream.address}\n}`,
    { front },
  );
  const { status } = await request(server.port, "POST /202", { body: BODY.repeat(17), chunked: true });
  // On a loaded machine the upload may pause for long enough to let the answer go.
  if (status !== 413) await server.waitForOutput("the upstream got only part of the request body");
  assert.equal(upstream.last.complete, false);
});

testOnFronts("a body that was read ahead is delivered after an early answer", async (front) => {
  using upstream = await startEagerUpstream();
  await using server = await startProxy(front, upstream.address, "request_buffers 32MiB");
  const body = BODY.repeat(16);
  assert.equal((await request(server.port, "POST /204", { body })).status, 204);
  await assertDelivered(upstream, 0, body);
});

testOnFronts("a client may wait for the early answer before it sends the rest", async (front) => {
  using upstream = await startEagerUpstream();
  await using server = await startProxy(front, upstream.address, "", H2C);
  for (const path of ["/204", "/chunked"]) {
    using client = await rawConnect(server.port);
    await client.write(headOf(path) + BODY.slice(0, START));
    assert.ok((await client.readResponse()).status < 300);
    await client.write(BODY.slice(START));
    await assertDelivered(upstream, upstream.requests.length - 1);

    const session = connect(`http://127.0.0.1:${server.port}`).on("error", () => {});
    try {
      const stream = session.request({ ":method": "POST", ":path": path }).on("error", () => {});
      stream.write(BODY.slice(0, START));
      await within("the answer", once(stream.resume(), "end"));
      stream.end(BODY.slice(START));
      await assertDelivered(upstream, upstream.requests.length - 1);
    } finally {
      session.destroy();
    }
  }
});

testOnFronts("an early refusal ends the upload, and reaches a client that never pauses", async (front) => {
  using upstream = await startUpstream({
    early: true,
    async answer(seen, connection) {
      await connection.write(formatResponse("no", [], Number(seen.target.slice(1))));
      await connection.readBody(seen);
    },
  });
  await using server = await startProxy(front, upstream.address);
  for (const status of [401, 413]) {
    using client = await rawConnect(server.port);
    await client.write(headOf(`/${status}`) + "x");
    const trickle = setInterval(() => client.write("x"), 20);
    assert.equal((await client.readResponse().finally(() => clearInterval(trickle))).status, status);
    await waitUntil("the upstream's connection to close", () => upstream.open.size === 0);
  }
});

testOnFronts("an upstream that accepts early and stops reading is given up, and the log says so", async (front) => {
  using upstream = await startUpstream({
    early: true,
    answer(_, connection) {
      connection.socket.pause();
      connection.write(ANSWERS["/202"]);
      return new Promise(() => {});
    },
  });
  await using server = await startProxy(front, upstream.address, httpTransport("write_timeout 200ms"));
  assert.equal((await request(server.port, "POST /", { body: BODY.repeat(32) })).status, 202);
  await server.waitForOutput("the upstream got only part of the request body");
});

testOnFronts("a FastCGI application that ends the request early gets all of the body", async (front) => {
  const STDIN = 5;
  const record = (type: number, content: string) =>
    `\x01${String.fromCharCode(type)}\0\x01\0${String.fromCharCode(content.length)}\0\0${content}`;
  const received = Promise.withResolvers<number>();
  const application = createServer({ allowHalfOpen: true }, async (socket) => {
    using connection = new RawConnection(socket, true);
    await connection.write(record(6, "Status: 202 Accepted\r\n\r\nqueued") + record(3, "\0".repeat(8)));
    let size = 0;
    for (let head; (head = Buffer.from(await connection.read(8).catch(() => ""), "latin1")).length === 8;) {
      const content = await connection.read(head.readUInt16BE(4) + head[6]).catch(() => "");
      if (head[1] === STDIN) size += content.length - head[6];
    }
    received.resolve(size);
  });
  using peer = await listening(application);
  await using server = await startFairway(`:{$PORT} {\nreverse_proxy ${peer.address} {\ntransport fastcgi\n}\n}`, {
    front,
  });
  const body = BODY.repeat(8);
  assert.equal((await request(server.port, "POST /a.php", { body })).status, 202);
  assert.equal(await within("the end of the body", received.promise), body.length);
});
