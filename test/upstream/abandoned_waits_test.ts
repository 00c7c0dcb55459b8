// Waits for Redis, a CA, an `ask` endpoint, a resolver and a log collector free their sockets when they are given up.

import assert from "node:assert/strict";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { connectRedis } from "../../src/storage/redis_connection.ts";
import { listening } from "../proxy/peers.ts";
import { startBlackHole } from "../support/black_hole.ts";
import { LOOPBACK, ROOT, runCommand, testOnFronts, waitUntil } from "../support/mod.ts";

testOnFronts("waits that are given up leave no sockets behind", async (front) => {
  await using dead = await startBlackHole();
  using mute = await listening(createServer({ pauseOnConnect: true }, (socket) => socket.on("error", () => {})));
  await using resolver = createSocket("udp4");
  await once(resolver.bind(0, LOOPBACK), "listening");
  const runtime = front === "deno" ? [Deno.execPath(), "run", "-A"] : [join(ROOT, "node_modules/.bin/bun")];
  const ports = [dead.port, mute.port, resolver.address().port].map(String);
  const { stdout, stderr } = await runCommand([...runtime, join(ROOT, "test/upstream/abandoned_waits.ts"), ...ports]);
  assert.equal(stdout, "all closed\n", stderr);
}, { ignore: !existsSync("/proc/net/tcp") });

Deno.test("a Redis that accepts and never answers is dialled again, one connection at a time", async () => {
  using mute = await listening(createServer((socket) => socket.on("error", () => {}).resume()));
  const address = { host: LOOPBACK, port: mute.port, username: null, password: "x", db: 0, timeout: 50, tls: null };
  const redis = connectRedis(address, () => {});
  try {
    await assert.rejects(redis.send("PING"));
    await waitUntil(
      "five connections, of which the old ones are closed",
      () => mute.accepted >= 5 && mute.sockets.size <= 1,
    );
  } finally {
    redis.close();
  }
  await waitUntil("the last one to close", () => mute.sockets.size === 0);
});
