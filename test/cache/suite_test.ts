// The public suite for HTTP caches, http-cache-tests, against the bare word `cache`.

import assert from "node:assert/strict";
import { join } from "node:path";
import { Child, freePort, LOOPBACK, startFairway, TempFolder, tool } from "../support/mod.ts";

const RUNNER = join(import.meta.dirname!, "suite_runner.mjs");

Deno.test("http-cache-tests: at least 142 of the 157 required tests pass, and 69 of the 86 optimal", async () => {
  using folder = new TempFolder();
  const port = freePort();
  await using origin = new Child([tool("node"), RUNNER, "origin", String(port)], { cwd: folder.path });
  await origin.waitForListeners(port);
  await using server = await startFairway(`:{$PORT} {\ncache\nreverse_proxy ${LOOPBACK}:${port}\n}`);
  await using client = new Child([tool("node"), RUNNER, "client", `http://${LOOPBACK}:${server.port}`]);
  const { stdout, stderr } = await client.exited(180_000);
  const rows = JSON.parse(stdout || assert.fail(stderr));
  for (const [kind, total, least] of [["required", 157, 142], ["optimal", 86, 69]]) {
    const failed = rows.filter((row) => row.kind === kind && !row.passed).map(({ id, result }) => `${id}: ${result}`);
    console.log(`${total - failed.length} of ${total} ${kind} tests pass`);
    assert.equal(rows.filter((row) => row.kind === kind).length, total);
    assert.ok(total - failed.length >= least, failed.join("\n"));
  }
});
