// 1 GB through the proxy, from a peer that sends as fast as it may to one that stalls and then reads slowly.

import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer, request } from "node:http";
import type { AddressInfo } from "node:net";
import { Readable, type Writable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { setTimeout as sleep } from "node:timers/promises";
import { httpsGlobals, nextLeaf } from "../../test/certificates/clients.ts";
import { type Front, LOOPBACK, startFairway, within } from "../../test/support/mod.ts";
import { runH3Client } from "./clients.ts";
import { figure, table } from "./figures.ts";
import { peakMegabytes } from "./usage.ts";

const SIZE = 1e9;
const PIECE = new Uint8Array(250_000);
const STALL_MS = 2000;
const BYTES_A_MILLISECOND = 150_000;

function sendFast(sink: Writable): Promise<void> {
  return pipeline(Readable.from(Array.from({ length: SIZE / PIECE.length }, () => PIECE)), sink);
}

async function readSlowly(source: Readable): Promise<number> {
  await sleep(STALL_MS);
  const start = performance.now();
  let size = 0;
  for await (const chunk of source) {
    size += chunk.length;
    const ahead = size / BYTES_A_MILLISECOND - (performance.now() - start);
    if (ahead > 5) await sleep(ahead);
  }
  return size;
}

async function download(port: number): Promise<number> {
  const [response] = await once(request({ host: LOOPBACK, port, agent: false }).end(), "response");
  return await readSlowly(response);
}

async function upload(port: number): Promise<number> {
  const sent = request({ host: LOOPBACK, port, agent: false, method: "PUT", headers: { "Content-Length": SIZE } });
  const [[response]] = await Promise.all([once(sent, "response"), sendFast(sent)]);
  return Number(response.resume().headers["x-received"]);
}

async function peakDuring(transfer: (port: number) => Promise<number>, front: Front): Promise<string> {
  await using upstream = createServer(async (incoming, response) => {
    if (incoming.method === "PUT") response.setHeader("X-Received", await readSlowly(incoming)).end();
    else await sendFast(response.setHeader("Content-Length", SIZE));
  }).listen(0, LOOPBACK);
  await once(upstream, "listening");
  const { port } = upstream.address() as AddressInfo;
  await using server = await startFairway(`:{$PORT} {\nreverse_proxy ${LOOPBACK}:${port}\n}`, { front });
  assert.equal(await within("1 GB to pass", transfer(server.port), 120_000), SIZE);
  return figure(peakMegabytes(server.pid));
}

async function peakOverHttp3(): Promise<string> {
  await using upstream = createServer((_, response) => sendFast(response.setHeader("Content-Length", SIZE))).listen(
    0,
    LOOPBACK,
  );
  await once(upstream, "listening");
  const site = `localhost {\nreverse_proxy ${LOOPBACK}:${(upstream.address() as AddressInfo).port}\n}`;
  await using server = await startFairway(httpsGlobals() + site, { front: "executable" });
  await nextLeaf(server, "localhost");
  const plan = { connections: 1, streams: 1, bytesASecond: BYTES_A_MILLISECOND * 500 };
  assert.equal((await runH3Client(server.port, { target: "/" }, 0, plan)).bytes, SIZE);
  return figure(peakMegabytes(server.pid));
}

export async function streams(): Promise<string> {
  const rows: string[][] = [];
  for (const [title, transfer] of [["To a slow client", download], ["To a slow upstream", upload]] as const) {
    rows.push([title, await peakDuring(transfer, "executable"), await peakDuring(transfer, "deno")]);
  }
  rows.push(["To a slow client of HTTP/3", await peakOverHttp3(), ""]);
  return table(["1 GB", "The executable, peak MB", "On Deno.serve, peak MB"], rows);
}
