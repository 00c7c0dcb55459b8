// A program for either runtime. It gives up each kind of wait many times, and fails if sockets stay open.
// Its arguments are a port that drops SYNs, a TCP port that says nothing, and a UDP port that says nothing.

import assert from "node:assert/strict";
import process from "node:process";
import { LogSocket } from "../../src/observe/output/log_socket.ts";
import { connectRedis } from "../../src/storage/redis_connection.ts";
import { lookUp } from "../../src/upstream/dns.ts";
import { webRequest } from "../../src/upstream/web_client.ts";
import { socketCount } from "../support/black_hole.ts";
import { waitUntil } from "../support/wait.ts";

const [dead, mute, resolver] = process.argv.slice(2).map(Number);
const host = "127.0.0.1";
const timeout = 100;

async function check(name: string, wait: () => Promise<unknown>): Promise<void> {
  const before = socketCount("self");
  await Promise.all(Array.from({ length: 8 }, () => assert.rejects(wait, undefined, name)));
  // A runtime may open a pair of sockets for itself at the first use of a feature.
  await waitUntil(`the sockets of ${name}`, () => socketCount("self") <= before + 2);
}

for (const port of [dead, mute]) {
  for (const scheme of ["http", "https"]) {
    const url = `${scheme}://${host}:${port}/`;
    await check(`${url} timed out`, () => webRequest({ method: "GET", url, timeout }));
    await check(
      `${url} aborted`,
      () => webRequest({ method: "GET", url, timeout: 3_600_000, signal: AbortSignal.timeout(timeout) }),
    );
  }
  for (const tls of [null, { insecure: true, rootFile: null }]) {
    await check(`Redis at ${port}`, () => {
      const redis = connectRedis({ host, port, username: null, password: "x", db: 0, timeout, tls }, () => {});
      return redis.send("PING").finally(() => redis.close());
    });
  }
}

for (const type of ["IP", "SRV"] as const) {
  const resolvers = [`${host}:${resolver}`];
  await check(`a look-up of ${type}`, () => lookUp({ type, name: "app.test", resolvers, timeout }));
}

function logSocket(port: number, onTrouble: (error: unknown) => void): LogSocket {
  return new LogSocket({ address: { network: "tcp", host, port }, dialTimeout: timeout }, () => {}, onTrouble, timeout);
}

await check("a log socket's dial", () => logSocket(dead, () => {}).open());
const lines = new Uint8Array(1 << 20);
await check("a log socket's write", async () => {
  const troubles: unknown[] = [];
  const log = logSocket(mute, (error) => troubles.push(error));
  while (troubles.length === 0) await log.write(lines);
  throw troubles[0];
});
console.log("all closed");
process.exit(0);
