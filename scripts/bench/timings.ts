// The parts that measure time by the clock: starting, loading a large config, and listing a large folder.

import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import {
  executable,
  freePort,
  isListening,
  LOOPBACK,
  request,
  runFairway,
  startFairway,
  TempFolder,
} from "../../test/support/mod.ts";
import { figure, median, table } from "./figures.ts";
import type { Schedule } from "./measure.ts";
import { prepare, SERVERS, startOrigin, startPinned } from "./servers.ts";
import { peakMegabytes } from "./usage.ts";
import { numbered, WORKLOADS } from "./workloads.ts";

async function milliseconds(work: () => Promise<unknown>): Promise<number> {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

async function medianOf(rounds: number, sample: () => Promise<number>): Promise<number> {
  const samples: number[] = [];
  while (samples.length < rounds) samples.push(await sample());
  return median(samples);
}

export async function startup({ rounds }: Schedule): Promise<string> {
  await using stack = new AsyncDisposableStack();
  const site = { ...await startOrigin(stack), port: freePort() };
  const rows: string[][] = [];
  for (const server of ["fairway", "deno", "caddy", "nginx"] as const) {
    const folder = stack.use(new TempFolder());
    const command = await prepare(server, WORKLOADS.small, site, folder);
    const time = await medianOf(rounds, async () => {
      const start = performance.now();
      await using child = startPinned(command, folder);
      while (!await isListening(site.port)) {
        assert.ok(
          child.running && performance.now() - start < 30_000,
          `${SERVERS[server]} did not start: ${child.output}`,
        );
        await sleep(1);
      }
      assert.equal((await request(site.port, `GET ${WORKLOADS.small.target}`)).body.length, WORKLOADS.small.size);
      return performance.now() - start;
    });
    rows.push([SERVERS[server], figure(time)]);
  }
  return table(["Server", "From start to the first proxied answer, ms"], rows);
}

export async function sites({ rounds }: Schedule): Promise<string> {
  await executable();
  const site = (n: number): string =>
    `http://h${n}.test {\n\tencode gzip\n\treverse_proxy /api/* ${LOOPBACK}:${n + 1024}\n}`;
  const rows: string[][] = [];
  for (const count of [1000, 10_000]) {
    using folder = new TempFolder({ Caddyfile: numbered(count, site) });
    const validate = async (): Promise<void> => {
      const { code, stderr } = await runFairway(["validate"], { front: "executable", folder });
      assert.equal(code, 0, stderr);
    };
    rows.push([figure(count), figure(await medianOf(rounds, () => milliseconds(validate)))]);
  }
  return table(["Sites", "`fairway validate`, ms"], rows);
}

export async function listing({ rounds }: Schedule): Promise<string> {
  const rows: string[][] = [];
  for (const count of [10_000, 100_000]) {
    using folder = new TempFolder({ "www/": "" });
    for (let number = 1; number <= count; number++) writeFileSync(folder.join(`www/photo ${number}.jpg`), "");
    const config = ":{$PORT} {\nrespond /ping pong\nroot * www\nfile_server {\nbrowse {\nfile_limit 100000\n}\n}\n}";
    await using server = await startFairway(config, { front: "executable", folder });
    const list = async (): Promise<void> => {
      const page = await (await fetch(`http://${LOOPBACK}:${server.port}/`)).bytes();
      assert.ok(page.length > count * "photo 1.jpg".length, "The page is too short to list every entry");
    };
    const time = await medianOf(rounds, () => milliseconds(list));
    const longestWait = await medianOf(rounds, async () => {
      let [listed, longest] = [false, 0];
      const done = list().finally(() => listed = true);
      while (!listed) {
        longest = Math.max(longest, await milliseconds(() => request(server.port, "GET /ping")));
        await sleep(2);
      }
      await done;
      return longest;
    });
    rows.push([figure(count), figure(time), figure(longestWait), figure(peakMegabytes(server.pid))]);
  }
  return table(["Entries", "The listing, ms", "Longest wait of another request, ms", "Peak MB"], rows);
}
