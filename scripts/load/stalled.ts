// Clients that stall in the middle of a head.

import { setTimeout as sleep } from "node:timers/promises";
import { rawConnect, request, startFairway } from "../../test/support/mod.ts";
import { figure, table } from "../bench/figures.ts";
import { peakMegabytes } from "../bench/usage.ts";
import { faultsOf, type Verdict } from "./watch.ts";

const READ_HEADER_SECONDS = 5;
/** The server's clock is coarse. */
const LEEWAY_SECONDS = 2;
const MOST_MEGABYTES = 150;
const HALF_A_HEAD = `GET / HTTP/1.1\r\nHost: site.test\r\nCookie: ${"x".repeat(1000)}`;

export async function stalled({ clients }: { clients: number }): Promise<Verdict> {
  await using stack = new AsyncDisposableStack();
  const globals = `servers {\ntimeouts {\nread_header ${READ_HEADER_SECONDS}s\n}\n}`;
  const server = stack.use(await startFairway(":{$PORT} {\nrespond served\n}", { front: "executable", globals }));
  const drops: Promise<number>[] = [];
  let [open, mostOpen] = [0, 0];
  while (drops.length < clients) {
    const start = performance.now();
    const connection = stack.use(await rawConnect(server.port));
    await connection.write(HALF_A_HEAD);
    mostOpen = Math.max(mostOpen, ++open);
    const seconds = (): number => (performance.now() - start) / 1000;
    drops.push(connection.readToEnd().then(seconds, () => Infinity).finally(() => open--));
  }
  let [asked, served, longestWait] = [0, 0, 0];
  for (; open > 0; asked++) {
    const start = performance.now();
    if ((await request(server.port, "GET /").catch(() => null))?.body === "served") served++;
    longestWait = Math.max(longestWait, performance.now() - start);
    await sleep(20);
  }
  const lifetimes = await Promise.all(drops);
  const [first, last] = [Math.min(...lifetimes), Math.max(...lifetimes)];
  const { status } = await request(server.port, "GET /", { headers: [`Cookie: ${"x".repeat(1_200_000)}`] });
  const peak = peakMegabytes(server.pid);
  return {
    figures: table([`${figure(clients)} stalled clients, \`read_header ${READ_HEADER_SECONDS}s\``, "Result"], [
      ["Dropped after", `${figure(first, 1)} to ${figure(last, 1)} s`],
      ["Other requests served meanwhile", `${served} of ${asked}, the slowest in ${figure(longestWait)} ms`],
      ["Peak memory", `${figure(peak)} MB`],
      ["The answer to a 1.2 MB head", `${status}`],
    ]),
    faults: faultsOf({
      "all stall at the same time": mostOpen === clients,
      "others are served": asked > 0 && served === asked,
      "all are dropped at read_header": [first, last].every((at) =>
        Math.abs(at - READ_HEADER_SECONDS) < LEEWAY_SECONDS
      ),
      [`the peak is under ${MOST_MEGABYTES} MB`]: peak < MOST_MEGABYTES,
      "a 1.2 MB head gets 431": status === 431,
    }),
  };
}
