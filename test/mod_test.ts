import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { createHandler, serve } from "../mod.ts";
import { freePort, isListening, request, startUpstream, TempFolder, waitUntil } from "./support/mod.ts";

Deno.test("a Caddyfile becomes a handler for Deno.serve that keeps the target's bytes", async () => {
  using upstream = await startUpstream();
  using folder = new TempFolder();
  const handler = await createHandler(`:80 {
    log {\noutput file ${folder.join("a.log")}\n}
    handle_path /api/* {\nreverse_proxy ${upstream.address}\n}
  }`);
  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, handler);
  assert.equal((await request(server.addr.port, "GET /api/a%2Fb?")).body, "upstream");
  assert.equal(upstream.last.target, "/a%2Fb?");
  await server.shutdown();
  await handler.close();
  assert.equal(JSON.parse(readFileSync(folder.join("a.log"), "utf8")).request.uri, "/api/a%2Fb?");
  await waitUntil("the pool to close", () => upstream.open.size === 0);
});

Deno.test("a server starts and stops", async () => {
  const port = freePort();
  const server = await serve(`{\nlog {\noutput discard\n}\n}\n:${port} {\nbind 127.0.0.1\nrespond up\n}`);
  assert.deepEqual(server.urls, [`http://127.0.0.1:${port}`]);
  assert.equal((await request(port, "GET /")).body, "up");
  await server.stop();
  assert.equal(await isListening(port), false);
});

Deno.test("a config that will not do is an error that shows the place", async () => {
  await assert.rejects(createHandler(":80 {\nrespnd a\n}"), /Caddyfile:2:1[^]*did you mean "respond"/);
  await assert.rejects(createHandler(":80 {\n}\n:81 {\n}"), /one address to listen on.*:80, :81/);
  await assert.rejects(serve("{\nworkers 2\n}"), /embedded server has no workers/);
});
