// The cache under a crowd that wants one answer, and under a flood of URLs that nobody asks for twice.

import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { formatRequest, LOOPBACK, rawConnect, startFairway, TempFolder } from "../../test/support/mod.ts";
import { runWrk } from "../bench/clients.ts";
import { figure } from "../bench/figures.ts";
import { startOrigin } from "../bench/servers.ts";
import { peakMegabytes } from "../bench/usage.ts";
import { faultsOf, type Verdict, Watch } from "./watch.ts";

const CROWD = 1000;
const HALF = "x".repeat(50_000);
const FLOOD_SECONDS = 60;

/** The answer's second half is held back until every client has its first bytes, so all of them are streamed to. */
async function crowd(): Promise<{ asked: number; served: number }> {
  let asked = 0;
  const allBegun = Promise.withResolvers<void>();
  await using upstream = createServer(async (_, response) => {
    asked++;
    response.writeHead(200, { "Cache-Control": "max-age=600", "Content-Length": 2 * HALF.length }).write(HALF);
    await allBegun.promise;
    response.end(HALF);
  }).listen(0, LOOPBACK);
  await once(upstream, "listening");
  await using stack = new AsyncDisposableStack();
  const site = `:{$PORT} {\ncache\nreverse_proxy ${LOOPBACK}:${(upstream.address() as AddressInfo).port}\n}`;
  const server = stack.use(await startFairway(site, { front: "executable" }));
  const clients = [];
  while (clients.length < CROWD) clients.push(stack.use(await rawConnect(server.port)));
  const begun = clients.map(({ socket }) => once(socket, "data"));
  const answers = clients.map(async (client) => {
    await client.write(formatRequest("GET /page"));
    return (await client.readResponse()).body;
  });
  Promise.all(begun).then(() => allBegun.resolve(), () => {});
  const results = await Promise.allSettled(answers);
  const served = results.filter((result) => result.status === "fulfilled" && result.value === HALF + HALF).length;
  return { asked, served };
}

export async function cache(): Promise<Verdict> {
  const { asked, served } = await crowd();

  await using stack = new AsyncDisposableStack();
  const { upstream } = await startOrigin(stack);
  const site = `:{$PORT} {\ncache\nreverse_proxy ${upstream}\n}`;
  const server = stack.use(await startFairway(site, { front: "executable" }));
  const watch = new Watch(server.pid);
  const flood = runWrk(stack.use(new TempFolder()), server.port, { target: "/fresh?", numbered: true }, FLOOD_SECONDS);
  for (let second = 0; second < FLOOD_SECONDS; second++) {
    await sleep(1000);
    watch.sample();
  }
  const { requests, failures } = await flood;
  return {
    figures: `${figure(served)} of ${figure(CROWD)} clients got the whole answer; upstream requests: ${asked}. ` +
      `${figure(requests)} URLs of 10 KB in ${FLOOD_SECONDS} s: ${failures} failed, and memory peaked at ` +
      `${figure(peakMegabytes(server.pid))} MB.\n\n${watch.table()}`,
    faults: faultsOf({
      "the crowd makes one request": asked === 1,
      "the whole crowd is served": served === CROWD,
      "no request of the flood fails": requests > 0 && failures === 0,
      ...watch.promises(),
    }),
  };
}
