import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import process from "node:process";
import { connect } from "node:tls";
import { BUN, ROOT } from "../../scripts/build.ts";
import {
  Child,
  freePort,
  isListening,
  lacking,
  request,
  runCommand,
  runFairway,
  startFairway,
  startUpstream,
  TempFolder,
  testOnFronts,
  tool,
  waitUntil,
} from "../support/mod.ts";
import { curl, httpsGlobals, nextLeaf } from "../certificates/clients.ts";
import { NO_PEBBLE, Pebble, site as acmeSite } from "../certificates/pebble.ts";
import {
  ADMIN,
  admin,
  bodyOf,
  config,
  entriesIn,
  load,
  openTunnel,
  sample,
  site,
  startPatientUpstream,
} from "./operator.ts";

const needs = { ignore: lacking("pgrep") };
const workers = (count) => `${ADMIN}\nmetrics\nworkers ${count}`;

async function childrenOf(server) {
  return (await runCommand([tool("pgrep"), "-P", String(server.pid)])).stdout.split("\n").filter(Boolean).map(Number);
}

/** Each request has a connection of its own, so the kernel spreads them over the workers. */
function many(port, line = "GET /", count = 24) {
  return Promise.all(Array.from({ length: count }, () => request(port, line)));
}

const answers = async (port) => [...new Set((await many(port)).map(({ body }) => body))];

testOnFronts("workers reload, limit, count, log and stop as one server", async (front) => {
  using upstream = await startPatientUpstream();
  using taken = await startUpstream();
  const lines = (body) => `
    log {\noutput file a.log\n}
    rate_limit /limited {\nzone z {\nevents 5\nwindow 1h\n}\n}
    reverse_proxy /held ${upstream.address}
    respond / ${body}`;
  await using server = await startFairway(config(site(lines("one")), workers(2)), { front });
  assert.equal((await many(server.port, "GET /limited")).filter(({ status }) => status === 200).length, 5);

  const refused = await load(server, config(site(lines("lost")) + site("", taken.port), workers(2)));
  assert.match(refused.body, /already in use/);
  assert.deepEqual(await answers(server.port), ["one"]);
  assert.equal((await load(server, config(site(lines("two")), workers(3)))).status, 200);
  assert.deepEqual(await answers(server.port), ["two"]);
  assert.equal((await childrenOf(server)).length, 3);
  assert.equal((await request(server.port, "GET /limited")).status, 429);

  const total = `fairway_http_requests_total{server="127.0.0.1:${server.port}",method="GET",code="200"}`;
  const counted = async () => sample((await admin(server, "GET /metrics")).body, total) === 53;
  await waitUntil("all workers' requests in one count", counted);
  assert.equal((await load(server, config(site(lines("three")), workers(2)))).status, 200);
  await waitUntil("a worker to leave", async () => (await childrenOf(server)).length === 2);
  assert.ok(await counted());

  const held = request(server.port, "GET /held");
  await upstream.holding();
  server.signal("SIGTERM");
  await waitUntil("the port to close", async () => !await isListening(server.port));
  upstream.release();
  assert.equal((await held).body, "upstream");
  assert.equal((await server.exited()).code, 0);
  assert.equal(entriesIn(readFileSync(server.folder.join("a.log"), "utf8")).length, 24 * 3 + 2);
}, needs);

testOnFronts("a dead worker is replaced with the current config, and workers die with their primary", async (front) => {
  await using server = await startFairway(config(site("respond one"), workers(2)), { front });
  assert.equal((await load(server, config(site("respond two"), workers(2)))).status, 200);
  for (const pid of await childrenOf(server)) process.kill(pid, "SIGKILL");
  await server.waitForOutput(/a new worker serves[^]*a new worker serves/);
  assert.deepEqual(await answers(server.port), ["two"]);
  assert.equal(sample((await admin(server, "GET /metrics")).body, "fairway_worker_restarts_total"), 2);

  const second = await runFairway(["run"], { front, files: { Caddyfile: config(site("", server.port), workers(2)) } });
  assert.equal(second.code, 1);
  assert.match(second.stderr, /already in use/);

  server.signal("SIGKILL");
  await waitUntil("the workers to let go of the port", async () => !await isListening(server.port));
}, needs);

Deno.test("all workers serve the same certificate", async () => {
  const text = `{\n${workers(3)}\ndefault_bind 127.0.0.1\nauto_https disable_redirects\n}\nlocalhost:{$PORT} {\n}`;
  await using server = await startFairway(text);
  const serial = () =>
    new Promise((resolve) => {
      const options = { host: "127.0.0.1", port: server.port, servername: "localhost", rejectUnauthorized: false };
      const socket = connect(options, () => (resolve(socket.getPeerCertificate().serialNumber), socket.destroy()));
      socket.on("error", () => resolve(null));
    });
  const serials = await waitUntil("every handshake to succeed", async () => {
    const seen = await Promise.all(Array.from({ length: 24 }, serial));
    return seen.every(Boolean) && new Set(seen);
  });
  assert.equal(serials.size, 1);
});

Deno.test("workers order each certificate once, whichever of them the CA reaches", NO_PEBBLE, async () => {
  await using pebble = await new Pebble().start();
  const sites = acmeSite("http.test", "disable_tlsalpn_challenge") + acmeSite("alpn.test", "disable_http_challenge");
  await using server = await startFairway(pebble.globals("workers 2") + sites, { env: pebble.env });
  for (const name of ["http.test", "alpn.test"]) {
    const leaves = await Promise.all(Array.from({ length: 12 }, () => nextLeaf(server, name)));
    assert.equal(new Set(leaves.map((leaf) => leaf.fingerprint256)).size, 1);
    await waitUntil(
      "a verified answer",
      async () => await curl(server.port, name, pebble.rootFile) === `hello ${name}`,
    );
  }
  assert.equal(pebble.orders, 2);
});

Deno.test("a reload to fewer workers keeps their tunnels, and a stop ends them", async () => {
  using upstream = await startPatientUpstream();
  const text = (count) => config(site(`reverse_proxy ${upstream.address}`), workers(count));
  await using server = await startFairway(text(2));
  await server.waitForOutput("serving");
  using stack = new DisposableStack();
  const tunnels = await Promise.all(Array.from({ length: 24 }, async () => stack.use(await openTunnel(server.port))));
  assert.equal((await load(server, text(1))).status, 200);
  assert.equal(sample((await admin(server, "GET /metrics")).body, "fairway_workers"), 1);
  for (const tunnel of tunnels) assert.equal(await tunnel.ping(), "ping");
  assert.equal((await server.stop()).code, 0);
});

Deno.test("workers do not join another server on the port that redirects to HTTPS", async () => {
  const Caddyfile = httpsGlobals("workers 2") + "localhost {\n}";
  await using first = await startFairway(Caddyfile);
  const env = { PORT: String(freePort()), PORT2: String(first.port2) };
  const { code, stderr } = await runFairway(["run"], { files: { Caddyfile }, env });
  assert.equal(code, 1);
  assert.match(stderr, new RegExp(`${first.port2}: the address is already in use`));
});

Deno.test("workers start under Bun from source", async () => {
  const port = freePort();
  using folder = new TempFolder({ Caddyfile: config(site("respond up", port), workers(2)) });
  await using server = new Child([BUN, `${ROOT}/src/main.ts`, "run"], { cwd: folder.path });
  await server.waitForListeners(port);
  assert.deepEqual(await answers(port), ["up"]);
  assert.equal((await server.stop()).code, 0);
});

Deno.test("under Deno, a server of one process refuses a reload to several, and says to restart", async () => {
  await using server = await startFairway(config(site("respond one")), { front: "deno" });
  assert.match((await load(server, config(site(""), workers(2)))).body, /from one process to several[^]*restart/);
  assert.equal(await bodyOf(server.port), "one");
});
