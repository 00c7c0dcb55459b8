// What the kernel moves by itself must arrive as it does by the usual path, which Deno and chunked answers take.

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { createHash, randomBytes } from "node:crypto";
import { once } from "node:events";
import { Agent, createServer, get } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import fc from "fast-check";
import { checkProperty, freePort, LOOPBACK, startFairway, testOnFronts } from "../support/mod.ts";

const CONTENT = randomBytes(12_000_000);
const digestOf = (bytes: Uint8Array) => createHash("sha256").update(bytes).digest("hex");

testOnFronts(
  "large files and answers arrive exactly, whatever their size and the pace of either side",
  async (front) => {
    await using upstream = createServer(async ({ headers, url }, response) => {
      const [start, end] = headers.range!.match(/\d+/g)!.map(Number);
      const part = CONTENT.subarray(start, end! + 1);
      if (url === "/sized") response.setHeader("Content-Length", part.length);
      response.write(part.subarray(0, part.length >> 1));
      await sleep(start! % 3);
      response.end(part.subarray(part.length >> 1));
    }).listen(freePort(), LOOPBACK);
    await once(upstream, "listening");
    const config =
      `:{$PORT} {\nlog\n@app not path /file\nreverse_proxy @app ${LOOPBACK}:${upstream.address().port}\nfile_server\n}`;
    await using server = await startFairway(config, { front, files: { file: CONTENT } });
    const agent = new Agent({ keepAlive: true });
    let total = 0;
    const download = fc.record({
      path: fc.constantFrom("/file", "/sized", "/chunked"),
      start: fc.nat(1000),
      size: fc.oneof(
        fc.integer({ min: 1, max: 11_000_000 }),
        fc.constantFrom(65_536, 524_288, 524_289, 1 << 20, (4 << 20) + 131_072),
      ),
      pause: fc.constantFrom(0, 0, 30),
    });
    await checkProperty(
      fc.asyncProperty(fc.array(download, { minLength: 1, maxLength: 4 }), async (downloads) => {
        await Promise.all(downloads.map(async ({ path, start, size, pause }) => {
          const headers = { range: `bytes=${start}-${start + size - 1}` };
          const [response] = await once(get({ host: LOOPBACK, port: server.port, path, agent, headers }), "response");
          await sleep(pause);
          assert.equal(
            digestOf(Buffer.concat(await Array.fromAsync(response))),
            digestOf(CONTENT.subarray(start, start + size)),
          );
          total += size;
        }));
      }),
      15,
    );
    agent.destroy();
    const sizes = [...(await server.stop()).stderr.matchAll(/"size":(\d+)/g)];
    assert.equal(sizes.reduce((sum, [, size]) => sum + Number(size), 0), total);
  },
);
