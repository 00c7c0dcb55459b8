import assert from "node:assert/strict";
import { readdirSync, readlinkSync } from "node:fs";
import {
  formatRequest,
  isListening,
  rawConnect,
  request,
  startFairway,
  startUpstream,
  testOnFronts,
  waitUntil,
} from "../support/mod.ts";
import {
  admin,
  bodyOf,
  command,
  config,
  load,
  logged,
  openTunnel,
  sample,
  site,
  startPatientUpstream,
} from "./operator.ts";

testOnFronts(
  "a reload keeps connections and tunnels, and a request in flight ends on the old config",
  async (front) => {
    using upstream = await startPatientUpstream();
    const old = `log {\noutput file old.log\n}\nheader X-Config old\nreverse_proxy ${upstream.address}`;
    await using server = await startFairway(config(site(old)), { front });
    using tunnel = await openTunnel(server.port);
    using kept = await rawConnect(server.port);
    await kept.write(formatRequest("GET /"));
    await kept.readResponse();
    const held = request(server.port, "GET /held");
    await upstream.holding();

    assert.equal((await load(server, config(site("respond new")))).status, 200);
    await kept.write(formatRequest("GET /"));
    assert.equal((await kept.readResponse()).body, "new");
    assert.equal(await tunnel.ping(), "ping");
    upstream.release();
    assert.equal((await held).get("x-config"), "old");
    assert.equal((await logged(server, "old.log", 2))[1].request.uri, "/held");

    tunnel[Symbol.dispose]();
    await waitUntil("the old pool's connections to close", () => upstream.open.size === 0);
    if (Deno.build.os !== "linux") return;
    const target = (name) => Promise.try(() => readlinkSync(`/proc/${server.pid}/fd/${name}`)).catch(() => "");
    const open = () => Promise.all(readdirSync(`/proc/${server.pid}/fd`).map(target));
    await waitUntil("the old log to close", async () => !(await open()).some((path) => path.endsWith("old.log")));
  },
);

testOnFronts("no request is lost while good and broken configs follow each other", async (front) => {
  using upstream = await startUpstream();
  const text = (n) =>
    config(site(`header X-N ${n}\n${n % 3 === 2 ? "reverse_prxy" : "reverse_proxy"} ${upstream.address}`));
  await using server = await startFairway(text(0), { front });
  let reloading = true;
  const clients = [1, 2, 3].map(async () => {
    while (reloading) assert.equal(await bodyOf(server.port), "upstream");
  });
  try {
    for (let n = 1; n <= 30; n++) assert.equal((await load(server, text(n))).status, n % 3 === 2 ? 400 : 200);
  } finally {
    reloading = false;
    await Promise.all(clients);
  }
  const { body } = await admin(server, "GET /metrics");
  assert.equal(sample(body, 'fairway_config_reloads_total{result="success"}'), 20);
  assert.equal(sample(body, 'fairway_config_reloads_total{result="failure"}'), 10);
});

testOnFronts("a broken config, a taken port or a log that cannot be opened changes nothing", async (front) => {
  using taken = await startUpstream();
  await using server = await startFairway(config(site("respond old")), { front });
  server.folder.write({ Caddyfile: config(site("respnd new")) });
  const broken = await command(server, front, ["reload", "--config", "Caddyfile"]);
  assert.equal(broken.code, 1);
  assert.match(broken.stderr, /Caddyfile:7:1[^]*did you mean "respond"/);

  server.folder.write({ Caddyfile: config(site("respond new")) + "}" });
  assert.match((await command(server, front, ["reload"])).stderr, /Caddyfile:10:1/);

  const ports = await load(server, config(site("respond new") + site("", server.port2) + site("", taken.port)));
  assert.match(ports.body, new RegExp(`cannot listen on 127.0.0.1:${taken.port}: the address is already in use`));
  await waitUntil("the half-opened port to close", async () => !await isListening(server.port2));
  const log = await load(server, config(site("log {\noutput file Caddyfile/a.log\n}")));
  assert.match(log.body, /cannot open the log output/);
  assert.deepEqual([ports.status, log.status, (await load(server, "")).status], [400, 400, 400]);
  assert.equal(await bodyOf(server.port), "old");
});

testOnFronts(
  "a reload opens new ports, closes dropped ones but not their tunnels, and can change a port's interface",
  async (front) => {
    using upstream = await startPatientUpstream();
    await using server = await startFairway(config(site(`reverse_proxy ${upstream.address}`)), { front });
    using tunnel = await openTunnel(server.port);
    assert.equal((await load(server, config(site("respond two", server.port2)))).status, 200);
    assert.equal(await bodyOf(server.port2), "two");
    await waitUntil("the old port to close", async () => !await isListening(server.port));
    const moved = await load(server, config(site("bind localhost\nrespond three", server.port2)));
    assert.equal(moved.status, 200, moved.body);
    assert.equal(await (await fetch(`http://localhost:${server.port2}/`)).text(), "three");
    // Deno.serve closes its WebSockets along with its port.
    if (front === "executable") assert.equal(await tunnel.ping(), "ping");
    assert.equal((await server.stop()).code, 0);
  },
);

testOnFronts("reload finds imports beside the file, and the command's variables before the server's", async (front) => {
  await using server = await startFairway(config(site("respond old"), ""), { front, env: { A: "a1", B: "b1" } });
  server.folder.write({ "next/Caddyfile": config(site("import part"), ""), "next/part": 'respond "{$A} {$B}"' });
  const outcome = await command(server, front, ["reload", "--config", "next/Caddyfile"], { B: "b2" });
  assert.equal(outcome.code, 0, outcome.stderr);
  assert.equal(await bodyOf(server.port), "a1 b2");

  server.folder.write({ "next/part": 'respond "{$B} again"' });
  server.signal("SIGHUP");
  await waitUntil("the config that SIGHUP reads", async () => await bodyOf(server.port) === "b2 again");
});

testOnFronts("--watch follows imports and new files, and outlives a broken edit", async (front) => {
  const files = { "parts/a": "respond /a one" };
  await using server = await startFairway(site("import parts/*"), { front, files, args: ["run", "--watch"] });
  server.folder.write({ "parts/a": "respnd" });
  await server.waitForOutput("reload failed");
  assert.match(server.output, /parts\/a:1:1/);
  assert.equal(await bodyOf(server.port, "GET /a"), "one");
  server.folder.write({ "parts/a": "", "parts/b": "respond two" });
  await waitUntil("the new file's config", async () => await bodyOf(server.port, "GET /a") === "two");
});
