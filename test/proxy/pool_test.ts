import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { once } from "node:events";
import { createServer as createHttpServer } from "node:http";
import { type AddressInfo, createServer } from "node:net";
import { networkInterfaces } from "node:os";
import {
  formatRequest,
  formatResponse,
  rawConnect,
  RawConnection,
  request,
  startUpstream,
  testOnFronts,
  waitUntil,
} from "../support/mod.ts";
import { httpTransport, listening, startProxy } from "./peers.ts";

/** Holds its answers until `release`. */
async function startHolding() {
  const { promise, resolve } = Promise.withResolvers<string>();
  return Object.assign(await startUpstream({ answer: () => promise }), {
    release: () => resolve(formatResponse("ok")),
  });
}

const burst = (port: number, size: number) => Promise.all(Array.from({ length: size }, () => request(port, "GET /")));

testOnFronts(
  "no more than keepalive_idle_conns_per_host connections are kept, and they are used again",
  async (front) => {
    using upstream = await startHolding();
    await using server = await startProxy(front, upstream.address, httpTransport("keepalive_idle_conns_per_host 2"));
    const responses = burst(server.port, 6);
    await waitUntil("six requests", () => upstream.requests.length === 6);
    upstream.release();
    await responses;
    await waitUntil("four connections to close", () => upstream.open.size === 2);
    await burst(server.port, 2);
    assert.equal(upstream.accepted, 6);
  },
);

testOnFronts(
  "an idle connection is closed after keepalive, or before the upstream's own announced limit",
  async (front) => {
    for (
      const [line, field] of [["keepalive 100ms", "X: y"], ["keepalive off", "X: y"], ["", "Keep-Alive: timeout=1"]]
    ) {
      using upstream = await startUpstream({ answer: () => formatResponse("ok", [field]) });
      await using server = await startProxy(front, upstream.address, httpTransport(line));
      await request(server.port, "GET /");
      await waitUntil("the connection to close", () => upstream.open.size === 0);
    }
  },
);

testOnFronts("requests beyond max_conns_per_host wait their turn", async (front) => {
  using upstream = await startHolding();
  await using server = await startProxy(front, upstream.address, httpTransport("max_conns_per_host 2"));
  const responses = burst(server.port, 20);
  await waitUntil("two requests", () => upstream.requests.length === 2);
  upstream.release();
  assert.ok((await responses).every(({ body }) => body === "ok"));
  assert.equal(upstream.accepted, 2);
});

testOnFronts("unhealthy_request_count turns requests away while an upstream is full, and no longer", async (front) => {
  using upstream = await startHolding();
  await using server = await startProxy(front, upstream.address, "unhealthy_request_count 2");
  const responses = burst(server.port, 2);
  await waitUntil("two requests", () => upstream.requests.length === 2);
  assert.equal((await request(server.port, "GET /")).status, 503);
  upstream.release();
  await responses;
  assert.equal((await request(server.port, "GET /")).status, 200);
});

testOnFronts(
  "a GET survives an upstream that closes an idle connection just as it is used; a POST is not repeated",
  async (front) => {
    const used = new Set<RawConnection>();
    using upstream = await startUpstream({
      answer: (_, connection) =>
        used.has(connection) ? connection.close() : used.add(connection) && formatResponse("ok"),
    });
    await using server = await startProxy(front, upstream.address);
    for (let n = 0; n < 3; n++) assert.equal((await request(server.port, "GET /")).body, "ok");
    assert.equal((await request(server.port, "POST /pay", { body: "5" })).status, 502);
    assert.equal(upstream.targets.filter((target) => target === "/pay").length, 1);
  },
);

testOnFronts("the PROXY protocol names each client on a connection of its own", async (front) => {
  for (const version of ["v1", "v2"]) {
    using upstream = await listening(createServer(async (socket) => {
      const connection = new RawConnection(socket, true);
      const header = version === "v1" ? await connection.readUntil("\r\n") : await connection.read(28);
      while (await connection.readHead()) await connection.write(formatResponse(header));
    }));
    await using server = await startProxy(front, upstream.address, httpTransport(`proxy_protocol ${version}`));
    for (let n = 0; n < 2; n++) {
      using client = await rawConnect(server.port);
      await client.write(formatRequest("GET /"));
      const ports = [client.socket.localPort!, server.port];
      const binary = `0d0a0d0a000d0a515549540a2111000c7f0000017f000001${
        ports.map((port) => port.toString(16).padStart(4, "0")).join("")
      }`;
      const wanted = version === "v1"
        ? `PROXY TCP4 127.0.0.1 127.0.0.1 ${ports.join(" ")}\r\n`
        : Buffer.from(binary, "hex").toString("latin1");
      assert.equal((await client.readResponse()).body, wanted);
    }
  }
});

testOnFronts("local_address is where connections come from", async (front) => {
  using upstream = await startUpstream({ answer: (_, { socket }) => formatResponse(socket.remoteAddress) });
  await using server = await startProxy(front, upstream.address, httpTransport("local_address 127.0.0.7"));
  assert.equal((await request(server.port, "GET /")).body, "127.0.0.7");
}, { ignore: Deno.build.os !== "linux" });

testOnFronts("an upstream may have an IPv6 address", async (front) => {
  const upstream = createHttpServer(({ headers }, response) => response.end(headers.host));
  await once(upstream.listen(0, "::1"), "listening");
  using _ = { [Symbol.dispose]: () => void upstream.close() };
  const address = `[::1]:${(upstream.address() as AddressInfo).port}`;
  await using server = await startProxy(front, address, "header_up Host {upstream_hostport}");
  assert.equal((await request(server.port, "GET /")).body, address);
}, { ignore: !Object.values(networkInterfaces()).flat().some((own) => own?.address === "::1") });

testOnFronts("unix/@NAME is a socket in the abstract namespace", async (front) => {
  const name = `fairway-${crypto.randomUUID()}`;
  using _upstream = await startUpstream({ listen: `\0${name}` });
  await using server = await startProxy(front, `unix/@${name}`);
  assert.equal((await request(server.port, "GET /")).body, "upstream");
}, { ignore: Deno.build.os !== "linux" });
