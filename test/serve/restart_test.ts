import assert from "node:assert/strict";
import { chmodSync, existsSync, readFileSync } from "node:fs";
import process from "node:process";
import { httpsGlobals, leafOf } from "../certificates/clients.ts";
import {
  Child,
  formatRequest,
  formatResponse,
  isListening,
  isRunning,
  lacking,
  LOOPBACK,
  rawConnect,
  request,
  Restartable,
  runCommand,
  runFairway,
  startFairway,
  startUpstream,
  tool,
  waitUntil,
} from "../support/mod.ts";
import { ADMIN, admin, bodyOf, config, load, openTunnel, site, startPatientUpstream } from "./operator.ts";

/** Keeps asking, on new connections and on kept ones, until it is stopped. Gives what went wrong. */
function keepAsking(address: number | string): () => Promise<string[]> {
  let going = true;
  const faults: string[] = [];
  const clients = [true, true, false, false].map(async (keeps) => {
    while (going) {
      try {
        using connection = await rawConnect(address);
        for (let again = true; again && going;) {
          await connection.write(formatRequest("GET /"));
          const response = await connection.readResponse();
          if (response.status !== 200) faults.push(response.line);
          again = keeps && response.get("connection") !== "close";
        }
      } catch (error) {
        faults.push(error.message);
      }
    }
  });
  return async () => (going = false, await Promise.all(clients), faults);
}

for (const globals of ["", "workers 2"]) {
  Deno.test(`a restart loses no request or tunnel, on TCP, TLS or a Unix socket [${globals}]`, async () => {
    using upstream = await startPatientUpstream();
    const text = (word: string) =>
      httpsGlobals(`${globals}\nauto_https disable_redirects`).replace("admin off", "") +
      `localhost {\n}\nhttp:// {\nbind 127.0.0.1 unix/site.sock\nrespond /word ${word}\nreverse_proxy ${upstream.address}\n}`;
    await using server = await new Restartable().start(text("old"));
    const leaf = await waitUntil("a certificate", () => leafOf(server.port, "localhost"));
    const tunnel = await openTunnel(server.port2);
    const held = request(server.port2, "GET /held");
    await upstream.holding();
    const stops = [keepAsking(server.port2), keepAsking(server.folder.join("site.sock"))];
    server.folder.write({ Caddyfile: text("new") });
    assert.equal((await server.command("restart")).stdout, `the server is now process ${server.pid}\n`);
    const second = server.pid;
    process.kill(second, "SIGUSR2");
    await waitUntil("the third process", () => server.pid !== second && !isRunning(second));
    assert.deepEqual((await Promise.all(stops.map((stop) => stop()))).flat(), []);
    assert.equal(await bodyOf(server.port2, "GET /word"), "new");
    assert.equal((await leafOf(server.port, "localhost"))?.fingerprint256, leaf.fingerprint256);
    upstream.release();
    assert.deepEqual([(await held).body, await tunnel.ping(), server.child.running], ["upstream", "ping", true]);
    tunnel[Symbol.dispose]();
    await waitUntil("the first process to end", () => !server.child.running);
    assert.equal((await server.command("stop")).code, 0);
    assert.ok(!existsSync(server.folder.join("site.sock")) && !await isListening(server.port2));
  });
}

Deno.test("a new process that fails or hangs leaves the old one untouched, and the command says why", async () => {
  await using server = await new Restartable().start(config(site("respond old")));
  const { pid, folder } = server;
  async function failure(): Promise<string> {
    const { code, stderr } = await server.command("restart", "--address", "unix/admin.sock");
    assert.deepEqual([code, server.pid, await bodyOf(server.port)], [1, pid, "old"]);
    return stderr;
  }
  const stop = keepAsking(server.port);
  folder.write({ Caddyfile: config(site("respnod new")) });
  assert.match(await failure(), /respnod[^]*Caddyfile:7/);
  folder.write({ Caddyfile: config(site("log {\noutput file /proc/version/log\n}")) });
  assert.match(await failure(), /cannot open the log/);
  assert.deepEqual(await stop(), []);
  for (const [script, reason] of [["exit 3", /exit code 3/], ["exec sleep 600", /did not serve within/]] as const) {
    folder.write({ broken: `#!/bin/sh\n${script}\n` });
    chmodSync(folder.join("broken"), 0o755);
    server.pointAt(folder.join("broken"));
    assert.match(await failure(), reason);
  }
  server.pointAt(folder.join("missing"));
  assert.match(await failure(), /cannot run/);
});

Deno.test("reloads to workers and back, to TLS and to a wider address refuse and reset nobody", async () => {
  await using server = await startFairway(config(site("respond 0")), { front: "executable" });
  const stop = keepAsking(server.port);
  const steps = [["workers 3", ""], ["workers 2", "bind tcp4/"], ["", "bind 127.0.0.1"], ["workers 2", "bind tcp/"], [
    "servers {\nprotocols h1 h2c\n}",
    "",
  ]];
  for (const [index, [globals, bind]] of steps.entries()) {
    const text = config(
      site(`${bind}\n@other not remote_ip 127.0.0.1\nabort @other\nrespond step${index}`),
      `${ADMIN}\n${globals}`,
    );
    assert.equal((await load(server, text)).status, 200, server.output);
    assert.equal(await bodyOf(server.port), `step${index}`);
  }
  assert.deepEqual(await stop(), []);
  await waitUntil(
    "the workers to end",
    async () => (await runCommand([tool("pgrep"), "-P", `${server.pid}`])).stdout === "",
  );
});

Deno.test("health outlives a reload and a restart, and workers check an upstream once", async () => {
  using good = await startUpstream();
  using sick = await startUpstream({ answer: () => formatResponse("sick", [], 500) });
  using failing = await startUpstream({ answer: () => formatResponse("failing", [], 500) });
  const passive = `${failing.address} ${good.address} {\nlb_policy first\nfail_duration 1h\nunhealthy_status 5xx\n}`;
  const text = config(
    site(
      `reverse_proxy /active ${sick.address} ${good.address} {\nlb_policy first\nhealth_uri /health\nhealth_interval 1h\n}
      reverse_proxy /passive ${passive}\nreverse_proxy /same ${passive}`,
    ),
    `${ADMIN}\nworkers 2`,
  );
  await using server = await new Restartable().start(text);
  await server.child.waitForOutput("host is down");
  assert.equal(await bodyOf(server.port, "GET /passive"), "failing");
  await waitUntil(
    "both workers to know",
    async () => (await admin(server, "GET /metrics")).body.split(/healthy\S+ 0/).length === 3,
  );
  assert.deepEqual(sick.targets, ["/health"]);
  // From now on no check comes to an end, so only the old verdict can keep requests away.
  sick.answer = ({ target }) => target === "/health" ? new Promise(() => {}) : formatResponse("sick");
  for (const step of ["reload", "restart"]) {
    assert.equal((await server.command(step)).code, 0);
    for (const path of "active passive same ".repeat(4).trim().split(" ")) {
      assert.equal(await bodyOf(server.port, `GET /${path}`), "upstream", `${path} after a ${step}`);
    }
  }
});

Deno.test("systemd passes the socket, and hears of readiness, reloads, the watchdog, a restart and the stop", {
  ignore: lacking("systemd-socket-activate", "socat"),
}, async () => {
  await using server = new Restartable();
  const path = server.folder.join("notify");
  await using manager = new Child([tool("socat"), "-u", `UNIX-RECV:${path}`, "-"]);
  await waitUntil("the manager's socket", () => existsSync(path));
  const variables = [`NOTIFY_SOCKET=${path}`, "WATCHDOG_USEC=300000", "XDG_CONFIG_HOME"].flatMap((
    pair,
  ) => ["-E", pair]);
  const wrapper = [tool("systemd-socket-activate"), "-l", `${LOOPBACK}:${server.port}`, ...variables];
  await server.start(`{\n${ADMIN}\n}\nhttp:// {\nbind fd/3\nrespond "{remote_host}"\n}`, { wrapper });
  for (const step of ["reload", "restart", "reload"]) {
    assert.equal((await server.command(step)).code, 0);
    assert.equal(await bodyOf(server.port), LOOPBACK);
  }
  await manager.waitForOutput(/MAINPID[^]*WATCHDOG=1/);
  const { pid } = server;
  await server.command("stop");
  await manager.waitForOutput("STOPPING=1");
  const reload = "RELOADING=1\nMONOTONIC_USEC=\\d{7,}READY=1";
  assert.match(
    manager.output.replaceAll("WATCHDOG=1", ""),
    new RegExp(`^READY=1${reload}MAINPID=${pid}\nREADY=1${reload}STOPPING=1$`),
  );
});

Deno.test("a descriptor that was not passed is an error at its line", async () => {
  const { code, stderr } = await runFairway(["run"], {
    front: "executable",
    files: { Caddyfile: "{\nadmin off\n}\nhttp:// {\nbind fd/77\n}" },
  });
  assert.deepEqual([code, /fd\/77: no listening socket was passed[^]*Caddyfile:4/.test(stderr)], [1, true]);
});

Deno.test("the backlog is the system's limit", { ignore: lacking("ss") }, async () => {
  await using server = await startFairway(site("respond a"), { front: "executable" });
  const { stdout } = await runCommand([tool("ss"), "-Hltn", `sport = :${server.port}`]);
  assert.equal(stdout.split(/\s+/)[2], readFileSync("/proc/sys/net/core/somaxconn", "utf8").trim());
});
