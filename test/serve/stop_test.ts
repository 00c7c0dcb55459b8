import assert from "node:assert/strict";
import { existsSync, readFileSync } from "node:fs";
import {
  isListening,
  rawConnect,
  request,
  runFairway,
  startFairway,
  startUpstream,
  testOnFronts,
  waitUntil,
} from "../support/mod.ts";
import { bodyOf, config, entriesIn, openTunnel, site, startPatientUpstream } from "./operator.ts";

testOnFronts("SIGTERM stops accepting, finishes requests, writes the log out and exits 0", async (front) => {
  using upstream = await startPatientUpstream();
  const text = config(site(`log {\noutput file a.log\n}\nreverse_proxy ${upstream.address}`));
  await using server = await startFairway(text, { front, args: ["run", "--pidfile", "pid"] });
  using _idle = await rawConnect(server.port);
  using _tunnel = await openTunnel(server.port);
  const held = request(server.port, "GET /held");
  await upstream.holding();
  assert.equal(readFileSync(server.folder.join("pid"), "utf8"), `${server.pid}\n`);

  server.signal("SIGTERM");
  await waitUntil("the port to close", async () => !await isListening(server.port));
  upstream.release();
  assert.equal((await held).body, "upstream");
  assert.equal((await server.exited()).code, 0);
  const uris = entriesIn(readFileSync(server.folder.join("a.log"), "utf8")).map((entry) => entry.request.uri);
  assert.deepEqual(uris.sort(), ["/held", "/tunnel"]);
  assert.ok(!existsSync(server.folder.join("pid")) && !existsSync(server.folder.join("admin.sock")));
});

testOnFronts("a request that outlasts grace_period is cut, and the exit is still 0", async (front) => {
  using upstream = await startPatientUpstream();
  await using server = await startFairway(site(`reverse_proxy ${upstream.address}`), {
    front,
    globals: "grace_period 50ms",
  });
  const cut = assert.rejects(request(server.port, "GET /held"));
  await upstream.holding();
  assert.equal((await server.stop("SIGINT")).code, 0);
  await cut;
});

testOnFronts("shutdown_delay goes on serving and says so, and a second signal exits at once", async (front) => {
  await using server = await startFairway(site("respond {http.shutting_down}"), {
    front,
    globals: "shutdown_delay 1h",
  });
  assert.equal(await bodyOf(server.port), "false");
  server.signal("SIGTERM");
  await waitUntil("the announcement", async () => await bodyOf(server.port) === "true");
  assert.equal((await server.stop("SIGTERM")).code, 143);
});

testOnFronts("a port in use is a plain message", async (front) => {
  using taken = await startUpstream();
  const { code, stderr } = await runFairway(["run"], { front, files: { Caddyfile: config(site("", taken.port)) } });
  assert.equal(code, 1);
  assert.match(stderr, /^error: cannot listen on 127\.0\.0\.1:\d+: the address is already in use\n +--> Caddyfile:6:1/);
});
