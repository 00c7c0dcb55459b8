// A wait for an upstream that is given up frees its descriptor.

import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { createServer } from "node:net";
import { socketCount, startBlackHole } from "../support/black_hole.ts";
import { formatRequest, rawConnect, request, startFairway, testOnFronts, waitUntil } from "../support/mod.ts";
import { httpTransport, listening } from "./peers.ts";

const LINUX = { ignore: !existsSync("/proc/net/tcp") };
const CLIENTS = 8;

/** A directive for each wait. `dead` drops SYNs; `mute` accepts, and says nothing. */
function waits(dead: string, mute: string, timeout: string): Record<string, string> {
  const http = (...lines: string[]) => `{\n${httpTransport(`dial_timeout ${timeout}`, ...lines)}\n}`;
  return {
    "dial": `reverse_proxy ${dead} ${http()}`,
    "dial-tls": `reverse_proxy https://${dead} ${http()}`,
    "dial-h2c": `reverse_proxy h2c://${dead} ${http()}`,
    "dial-fastcgi": `reverse_proxy ${dead} {\ntransport fastcgi {\ndial_timeout ${timeout}\n}\n}`,
    "dial-auth": `forward_auth ${dead} {\nuri /\n${httpTransport(`dial_timeout ${timeout}`)}\n}`,
    "handshake": `reverse_proxy https://${mute} ${http(`tls_timeout ${timeout}`)}`,
    "h2-settings": `reverse_proxy h2c://${mute} ${http()}`,
    "answer": `reverse_proxy ${mute} ${http(`response_header_timeout ${timeout}`)}`,
    "answer-fastcgi": `reverse_proxy ${mute} {\ntransport fastcgi {\nread_timeout ${timeout}\n}\n}`,
  };
}

function siteOf(routes: Record<string, string>): string {
  const handles = Object.entries(routes).map(([name, directive]) => `handle /${name} {\n${directive}\n}`);
  return `:{$PORT} {\n${handles.join("\n")}\nrespond alive\n}`;
}

function startMute() {
  return listening(createServer((socket) => socket.on("error", () => {}).resume()));
}

function settles(pid: number, count: number, what: string) {
  return waitUntil(() => `${count} sockets after ${what}, not ${socketCount(pid)}`, () => socketCount(pid) <= count);
}

testOnFronts("a wait that times out frees its socket", async (front) => {
  await using dead = await startBlackHole();
  using mute = await startMute();
  const routes = waits(dead.address, mute.address, "100ms");
  await using server = await startFairway(siteOf(routes), { front });
  await server.waitForOutput("serving");
  const before = socketCount(server.pid);
  for (const name of Object.keys(routes)) {
    const responses = await Promise.all(Array.from({ length: CLIENTS }, () => request(server.port, `GET /${name}`)));
    for (const { status } of responses) assert.equal(status, name === "h2-settings" ? 502 : 504, name);
    await settles(server.pid, before, name);
  }
}, LINUX);

testOnFronts("a wait whose clients have left frees its socket", async (front) => {
  await using dead = await startBlackHole();
  using mute = await startMute();
  const routes = waits(dead.address, mute.address, "1h");
  await using server = await startFairway(siteOf(routes), { front });
  await server.waitForOutput("serving");
  const before = socketCount(server.pid);
  for (const name of Object.keys(routes)) {
    const clients = await Promise.all(Array.from({ length: CLIENTS }, () => rawConnect(server.port)));
    for (const client of clients) await client.write(formatRequest(`GET /${name}`));
    // Requests for HTTP/2 share one dial.
    const dials = name.includes("h2") ? 1 : CLIENTS;
    await waitUntil(`the dials of ${name}`, () => socketCount(server.pid) >= before - 1 + CLIENTS + dials);
    assert.equal((await request(server.port, "GET /")).body, "alive");
    for (const client of clients) client.reset();
    await settles(server.pid, before, name);
  }
}, LINUX);

testOnFronts("health checks of a dead upstream leave no sockets behind", async (front) => {
  await using dead = await startBlackHole();
  const checks = "health_uri /\nhealth_interval 10ms\nhealth_timeout 10ms\nhealth_fails 40";
  await using server = await startFairway(
    siteOf({ app: `reverse_proxy ${dead.address} {\n${checks}\n${httpTransport("dial_timeout 1h")}\n}` }),
    { front },
  );
  await server.waitForOutput("host is down");
  await settles(server.pid, 15, "40 checks");
}, LINUX);
