import assert from "node:assert/strict";
import { renameSync } from "node:fs";
import process from "node:process";
import { watchSaturation } from "../../src/serve/saturation.ts";
import { httpsGlobals, nextLeaf } from "../certificates/clients.ts";
import { makePair, pairFiles } from "../certificates/pki.ts";
import {
  executable,
  type Fairway,
  formatResponse,
  freePort,
  lacking,
  LOOPBACK,
  request,
  Restartable,
  runCommand,
  runFairway,
  startFairway,
  startUpstream,
  TempFolder,
  testOnFronts,
  tool,
  waitUntil,
} from "../support/mod.ts";
import { ADMIN, admin, bodyOf, config, entriesIn, load, logged, site } from "./operator.ts";

testOnFronts("once a reload returns, no line goes to a log that was moved away", async (front) => {
  const text = config(site("log {\noutput file access.log\n}\nrespond a"));
  await using server = await startFairway(text, { front });
  await request(server.port, "GET /before");
  await logged(server, "access.log", 1);
  renameSync(server.folder.join("access.log"), server.folder.join("rotated"));
  await load(server, text);
  await request(server.port, "GET /after");
  assert.deepEqual((await logged(server, "access.log", 1)).map(({ request }) => request.uri), ["/after"]);
});

Deno.test("an error's entry has the client, the headers and the duration, and metrics may have Caddy's names", async () => {
  await using server = await startFairway(
    config(site(`reverse_proxy ${LOOPBACK}:${freePort()}`), `${ADMIN}\nmetrics {\ncaddy_names\n}`),
  );
  await request(server.port, "GET /a", { headers: ["User-Agent: probe", "Cookie: secret"] });
  await server.waitForOutput("http.log.error");
  const entry = entriesIn(server.stderr).find(({ logger }) => logger === "http.log.error");
  assert.deepEqual([entry.request.remote_ip, entry.request.headers, typeof entry.duration], [LOOPBACK, {
    "User-Agent": ["probe"],
    Cookie: ["REDACTED"],
  }, "number"]);
  const { body } = await admin(server, "GET /metrics");
  for (const start of ["fairway", "caddy"]) {
    assert.match(body, new RegExp(`^${start}_http_request_duration_seconds_count{.*code="502".*} 1$`, "m"));
  }
});

Deno.test("a published list is trusted, outlives a failing source and a restart, and takes in nobody new", async () => {
  using folder = new TempFolder();
  using source = await startUpstream({ answer: () => formatResponse("127.0.0.0/8\n2400:cb00::/32\n") });
  const text = config(
    site("respond {client_ip}"),
    `admin off\nservers {\ntrusted_proxies cloudflare {\ninterval 1s\ntimeout 5s\nurl http://${source.address}/ips\n}\n}`,
  );
  const seenAs = async ({ port }: Fairway) =>
    (await request(port, "GET /", { headers: ["X-Forwarded-For: 203.0.113.9"] })).body;
  {
    await using server = await startFairway(text, { folder });
    await waitUntil("the list", async () => await seenAs(server) === "203.0.113.9");
    source.answer = () => formatResponse("0.0.0.0/0");
    await server.waitForOutput("no list of address ranges");
  }
  source.close();
  await using again = await startFairway(text, { folder });
  assert.equal(await seenAs(again), "203.0.113.9");
  await using fresh = await startFairway(text);
  await fresh.waitForOutput("cannot refresh");
  assert.equal(await seenAs(fresh), LOOPBACK);
});

Deno.test("start returns once the server serves, CADDY_ADMIN finds it, and --resume has its last config", async () => {
  await using server = new Restartable();
  const { folder } = server;
  const env = { ...folder.xdgEnvironment(), CADDY_ADMIN: `${LOOPBACK}:${server.port2}` };
  // The server keeps the command's output open, so that goes to a file.
  const start = async () =>
    (await runCommand(["sh", "-c", '"$0" start --pidfile pid >out 2>&1', await executable()], {
      cwd: folder.path,
      env,
    })).code;
  folder.write({ Caddyfile: "{\nbroken\n}" });
  assert.equal(await start(), 1);
  folder.write({ Caddyfile: config(site("respond first", server.port), "") });
  assert.equal(await start(), 0);
  assert.equal(await bodyOf(server.port), "first");
  await request(server.port2, "POST /load", {
    host: env.CADDY_ADMIN,
    body: config(site("respond posted", server.port), ""),
  });
  assert.equal((await runFairway(["stop"], { env })).code, 0);
  await using resumed = await startFairway(null, { folder, args: ["run", "--resume"], listens: [server.port] });
  assert.equal(await bodyOf(server.port), "posted");
  await resumed.stop();
});

Deno.test(
  "a storage comes through an archive whole, and an import never replaces a root",
  { ignore: lacking("tar") },
  async () => {
    await using first = await startFairway(`${httpsGlobals()}localhost {\n}`);
    const leaf = await nextLeaf(first, "localhost");
    await first.waitForOutput("obtained a certificate");
    const archive = first.folder.join("all.tar");
    assert.equal(
      (await runFairway(["storage", "export", "-o", archive], { folder: first.folder, env: { PORT: "1", PORT2: "2" } }))
        .code,
      0,
    );
    assert.match((await runCommand([tool("tar"), "tf", archive])).stdout, /^certificates\/local\/localhost.pem$/m);
    using folder = new TempFolder();
    assert.match((await runFairway(["storage", "import", "-i", archive], { folder })).stdout, /imported 4/);
    await using second = await startFairway(`${httpsGlobals()}localhost {\n}`, { folder });
    assert.equal((await nextLeaf(second, "localhost")).fingerprint256, leaf.fingerprint256);
    const files = { ".data/fairway/pki/authorities/local/root.pem": "another" };
    assert.match(
      (await runFairway(["storage", "import", "-i", archive], { files })).stderr,
      /root.pem is not replaced/,
    );
  },
);

Deno.test("the commands for scripts and shells print what those expect", async () => {
  const printed = async (...args: string[]) => (await runFairway(args)).stdout;
  assert.match(await printed("list-modules"), /^dns.providers.cloudflare$[^]*^http.handlers.reverse_proxy$/m);
  assert.match(await printed("environ"), /^fairway.DataDir=.*\.data\/fairway$[^]*^PATH=/m);
  assert.match(await printed("build-info"), /^dep\tcommander\t/m);
  assert.match(await printed("manpage"), /^\.TH FAIRWAY 8[^]*restart/);
  const script = `${await printed(
    "completion",
    "bash",
  )}\nCOMP_WORDS=(fairway run --pid); COMP_CWORD=2; _fairway; echo $COMPREPLY`;
  assert.equal((await runCommand(["bash", "-c", script])).stdout, "--pidfile\n");
});

for (const shell of ["zsh", "fish"]) {
  Deno.test(`${shell} reads its completions`, { ignore: lacking(shell) }, async () => {
    const { stdout } = await runFairway(["completion", shell]);
    assert.deepEqual(await runCommand([tool(shell), "-n"], { stdin: stdout }), {
      code: 0,
      signal: null,
      stdout: "",
      stderr: "",
    });
  });
}

testOnFronts("the roots in SSL_CERT_DIR are trusted", async (front) => {
  const root = makePair("root", { ca: true });
  const files = {
    ...pairFiles({ own: makePair("a", { signer: root, names: ["localhost"] }) }),
    "roots/ours.0": root.cert,
    "roots/junk": "",
  };
  const text =
    `${httpsGlobals()}localhost {\ntls own.crt own.key\nrespond secure\n}\nhttp://site.test {\nreverse_proxy https://localhost:{$PORT}\n}`;
  for (const [SSL_CERT_DIR, status] of [["missing:roots", 200], [undefined, 502]] as const) {
    await using server = await startFairway(text, { front, files, env: { SSL_CERT_DIR } });
    assert.equal((await request(server.port2, "GET /")).status, status);
  }
});

Deno.test("a process that stays busy is reported once", async () => {
  const { cpuUsage } = process;
  let reports = 0;
  process.cpuUsage = () => ({ user: performance.now() * 1000, system: 0 });
  const stop = watchSaturation(() => true, () => reports++, 5);
  await waitUntil("the report", () => reports > 0).finally(() => (stop(), process.cpuUsage = cpuUsage));
  assert.equal(reports, 1);
});
