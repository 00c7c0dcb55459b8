// Certificates that come from Caddy's data, from another program, or from memory while the storage fails.

import assert from "node:assert/strict";
import { readdirSync, statSync } from "node:fs";
import process from "node:process";
import { NO_REDIS, RedisServer } from "../storage/redis_server.ts";
import {
  formatResponse,
  lacking,
  runCommand,
  startFairway,
  startUpstream,
  TempFolder,
  testOnFronts,
  tool,
  waitUntil,
} from "../support/mod.ts";
import { curl, httpsGlobals, leafOf, nextLeaf, shake } from "./clients.ts";
import { NO_PEBBLE, Pebble, site } from "./pebble.ts";
import { serverPair } from "./pki.ts";

Deno.test("switching from Caddy orders nothing anew, keeps its root and account, and leaves its data alone", {
  ignore: NO_PEBBLE.ignore || lacking("caddy"),
}, async () => {
  await using pebble = await new Pebble().start();
  using folder = new TempFolder();
  const config = pebble.globals("email me+tag@example.com\nskip_install_trust") + site("a.test") +
    site("*.home.localhost");
  const options = { folder, env: pebble.env };
  let leaves;
  {
    await using caddy = await startFairway(config, { ...options, front: "caddy" });
    leaves = [await nextLeaf(caddy, "a.test"), await nextLeaf(caddy, "x.home.localhost")];
    await caddy.stop();
  }
  const listing = () =>
    readdirSync(folder.join(".data/caddy"), { recursive: true }).map((name) =>
      `${name} ${statSync(folder.join(".data/caddy", `${name}`)).mtimeMs}`
    );
  const [before, orders] = [listing(), pebble.orders];
  await using server = await startFairway(config + site("b.test") + site("new.localhost"), options);
  assert.equal((await leafOf(server.port, "a.test"))?.fingerprint256, leaves[0].fingerprint256);
  assert.equal((await leafOf(server.port, "x.home.localhost"))?.fingerprint256, leaves[1].fingerprint256);
  assert.equal(
    await curl(server.port, "new.localhost", folder.join(".data/caddy/pki/authorities/local/root.crt")),
    "hello new.localhost",
  );
  await nextLeaf(server, "b.test");
  assert.equal(pebble.orders, orders + 1);
  assert.doesNotMatch(pebble.ca.output, /There are now 2 accounts/);
  assert.match(server.output, /took a certificate from Caddy's data/);
  assert.deepEqual(listing(), before);
});

Deno.test("with a storage that cannot be written, all workers serve under one local root, and warn", async () => {
  // A file in the place of this folder stops every write, also for the superuser.
  const files = { ".data/fairway/drafts": "" };
  await using server = await startFairway(httpsGlobals("workers 2") + site("localhost"), { files });
  const signers = new Set<string>();
  for (let count = 0; count < 12; count++) {
    await nextLeaf(server, "localhost");
    const { output } = await shake(server, "localhost", "-showcerts");
    signers.add(output.match(/-----BEGIN CERTIFICATE[^]*?-----END/g)![1]);
  }
  assert.equal(signers.size, 1);
  await server.waitForOutput("root lasts only until the server stops");
  await server.stop();
});

Deno.test("while Redis is down, a new worker serves the certificates of those before it", {
  ignore: NO_PEBBLE.ignore || NO_REDIS.ignore,
}, async () => {
  await using pebble = await new Pebble().start();
  await using redis = await new RedisServer().start();
  await using server = await startFairway(
    pebble.globals(`workers 2\nstorage redis ${redis.address}`) + site("a.test") + site("localhost"),
    { env: pebble.env },
  );
  const leaves = [await nextLeaf(server, "a.test"), await nextLeaf(server, "localhost")];
  await redis.stop();
  const { stdout } = await runCommand([tool("pgrep"), "-P", `${server.pid}`]);
  for (const pid of stdout.trim().split("\n")) process.kill(Number(pid), "SIGKILL");
  await waitUntil("two new workers", () => server.output.split("a new worker serves").length === 3);
  assert.equal((await leafOf(server.port, "a.test"))?.fingerprint256, leaves[0].fingerprint256);
  assert.equal((await leafOf(server.port, "localhost"))?.fingerprint256, leaves[1].fingerprint256);
  assert.equal(server.output.split("is being replaced").length, 3);
  await server.stop();
});

testOnFronts("get_certificate asks a web service, and Tailscale is asked for a name of its own", async (front) => {
  using folder = new TempFolder();
  const [web, tailnet] = [serverPair("from the web", "a.test"), serverPair("from Tailscale", "box.tail1.ts.net")];
  using service = await startUpstream({
    answer: ({ target }) =>
      target.includes("server_name=a.test") ? formatResponse(web.cert + web.key) : formatResponse("", [], 204),
  });
  using daemon = await startUpstream({
    listen: folder.join("ts.sock"),
    answer: () => formatResponse(tailnet.key + tailnet.cert),
  });
  const config = `${
    httpsGlobals("acme_ca http://127.0.0.1:1/never")
  }https:// {\ntls {\nget_certificate http http://${service.address}/get?k=1\n}\n}\nbox.tail1.ts.net {\n}`;
  await using server = await startFairway(config, { front, env: { TS_SOCKET: folder.join("ts.sock") } });
  assert.equal((await leafOf(server.port, "a.test"))?.subject, "CN=from the web");
  assert.match(
    service.last.target,
    /^\/get\?k=1&server_name=a.test&signature_schemes=\w+%2C.*&cipher_suites=.*1301.*&local_ip=127.0.0.1$/,
  );
  assert.equal(await leafOf(server.port, "b.test"), null);
  service.close();
  assert.equal((await leafOf(server.port, "a.test"))?.subject, "CN=from the web");
  assert.equal((await leafOf(server.port, "box.tail1.ts.net"))?.subject, "CN=from Tailscale");
  assert.deepEqual([daemon.last.target, daemon.last.get("host")], [
    "/localapi/v0/cert/box.tail1.ts.net?type=pair",
    "local-tailscaled.sock",
  ]);
});
