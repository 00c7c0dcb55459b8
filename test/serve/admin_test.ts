import assert from "node:assert/strict";
import { chmodSync, readdirSync, statSync } from "node:fs";
import { compileGuard } from "../../src/serve/admin/guard.ts";
import { Fields } from "../../src/http/fields.ts";
import { freePort, request, runFairway, startFairway, TempFolder, testOnFronts } from "../support/mod.ts";
import { ADMIN, admin, bodyOf, command, config, load, site } from "./operator.ts";

testOnFronts(
  "servers on default sockets are told apart by their files, and a stale socket is no bar",
  async (front) => {
    const text = (body) => config(site(`respond ${body}`), "");
    using folder = new TempFolder({ a: text("a"), b: text("b") });
    const start = (name, port = freePort()) =>
      startFairway(null, { front, folder, args: ["run", "-c", name], env: { PORT: String(port) }, listens: [port] });
    await using crashed = await start("a");
    await crashed.stop("SIGKILL");
    await using a = await start("a");
    await using b = await start("b");
    assert.equal(statSync(folder.join(".run/fairway/admin.sock")).mode & 0o777, 0o600);

    folder.write({ b: text("b2") });
    assert.equal((await command(b, front, ["reload", "-c", "b"])).code, 0);
    assert.deepEqual([await bodyOf(a.port), await bodyOf(b.port)], ["a", "b2"]);
    assert.match((await command(a, front, ["stop"])).stderr, /cannot tell which server[^]*admin-2\.sock/);
    folder.write({ a: "half an edit {" });
    assert.equal((await command(a, front, ["stop", "-c", "a"])).code, 0);
    assert.equal((await a.exited()).code, 0);
    assert.equal(await bodyOf(b.port), "b2");
  },
);

Deno.test("reload finds its server when the file changes, breaks or drops the admin line", async () => {
  const text = (body, globals) => config(site(`respond ${body}`), globals);
  using folder = new TempFolder({ bystander: text("bystander", "") });
  await using bystander = await startFairway(null, { folder, args: ["run", "-c", "bystander"] });
  await using server = await startFairway(text("first", ADMIN), { folder });
  await Promise.all([bystander.waitForOutput("serving"), server.waitForOutput("serving")]);
  const reload = (
    body,
    globals,
  ) => (folder.write({ Caddyfile: text(body, globals) }), runFairway(["reload"], { folder }));

  assert.equal((await reload("moved", `admin localhost:${server.port2}`)).code, 0);
  assert.equal((await reload("respelled", `admin 127.0.0.1:${server.port2}`)).code, 0);
  const broken = await reload("broken", "admin nowhere");
  assert.equal(broken.code, 1);
  assert.match(broken.stderr, /Caddyfile:4:7[^]*keeps its old config/);
  assert.equal((await reload("dropped", "")).code, 0);
  assert.deepEqual([await bodyOf(server.port), await bodyOf(bystander.port)], ["dropped", "bystander"]);
  assert.deepEqual(readdirSync(folder.join(".run/fairway")).sort(), ["admin-2.sock", "admin.sock"]);
});

Deno.test("a second server on one admin address starts, and its commands do not reach the first", async () => {
  using folder = new TempFolder({ second: config(site("respond second")) });
  await using first = await startFairway(config(site("respond first")), { folder });
  await using second = await startFairway(null, { folder, args: ["run", "-c", "second"] });
  await second.waitForOutput(/on a default socket[^]*serving/);
  folder.write({ second: config(site("respond again")) });
  assert.equal((await runFairway(["reload", "-c", "second"], { folder })).code, 0);
  assert.deepEqual([await bodyOf(first.port), await bodyOf(second.port)], ["first", "again"]);
  assert.equal((await runFairway(["stop", "-c", "second"], { folder })).code, 0);
  assert.equal((await second.exited()).code, 0);
  assert.equal(await bodyOf(first.port), "first");
});

Deno.test("a reload changes the admin socket's mode", async () => {
  await using server = await startFairway(config(site(""), `${ADMIN}|0666`));
  assert.equal((await load(server, config(site("")))).status, 200);
  assert.equal(statSync(server.folder.join("admin.sock")).mode & 0o777, 0o600);
});

Deno.test("a socket folder that others can write to is not used, and the server starts all the same", async () => {
  using folder = new TempFolder({ ".run/fairway/": "" });
  chmodSync(folder.join(".run/fairway"), 0o777);
  await using server = await startFairway(config(site("respond up"), ""), { folder });
  await server.waitForOutput(/no admin endpoint.*only this user can write to/);
  assert.equal(await bodyOf(server.port), "up");
});

Deno.test("reload and stop say so when there is no server to reach", async () => {
  const files = { Caddyfile: config(site("", 1), ""), off: config("", "admin off") };
  assert.match((await runFairway(["reload"], { files })).stderr, /no server is running/);
  assert.match((await runFairway(["reload", "-c", "off"], { files })).stderr, /admin off.*SIGHUP/);
  const { code, stderr } = await runFairway(["stop", "--address", "unix/none.sock"]);
  assert.deepEqual([code, stderr], [1, "error: cannot reach a server at unix/none.sock: nothing listens there\n"]);
});

testOnFronts("the endpoint shows the plan and upstream health, and moves with a reload", async (front) => {
  const dead = `127.0.0.1:${freePort()}`;
  await using server = await startFairway(config(site(`reverse_proxy ${dead} {\nfail_duration 1h\n}`)), { front });
  await request(server.port, "GET /");
  assert.deepEqual(JSON.parse((await admin(server, "GET /reverse_proxy/upstreams")).body), [
    { address: dead, healthy: false, num_requests: 0, fails: 1 },
  ]);
  assert.match((await admin(server, "GET /metrics")).body, /upstreams_healthy\{upstream="127[^"]+"\} 0/);
  assert.equal(JSON.parse((await admin(server, "GET /config/")).body).servers[0].listen.port, server.port);
  assert.equal((await admin(server, "GET /stop")).status, 405);

  const address = `127.0.0.1:${server.port2}`;
  assert.equal((await load(server, config(site(""), `admin ${address}`))).status, 200);
  const stop = (host, ...headers) => request(server.port2, "POST /stop", { host, headers });
  assert.equal((await stop("rebound.test")).status, 403);
  assert.equal((await stop(address, "Origin: https://other.test")).status, 403);
  assert.equal((await command(server, front, ["stop", "--address", address])).code, 0);
  assert.equal((await server.exited()).code, 0);
});

Deno.test("over TCP, Host and Origin must be the endpoint's own or be listed", () => {
  const allows = (bound, more, host, ...lines) =>
    compileGuard({ address: { kind: "tcp", host: bound, port: 2019 }, origins: [], enforceOrigin: false, ...more })(
      { host, fields: Fields.of(...lines) },
    ) === null;
  assert.ok(allows("localhost", {}, "[::1]:2019", ["Origin", "http://[::1]:2019"]));
  assert.ok(!allows("localhost", {}, "localhost:2019", ["Origin", "http://localhost:3000"]));
  assert.ok(!allows("localhost", {}, "localhost:2019", ["Origin", "null"]));
  assert.ok(!allows("localhost", {}, "localhost:2019", ["Sec-Fetch-Site", "cross-site"]));
  assert.ok(!allows("localhost", {}, "127.0.0.1.other.test:2019"));
  assert.ok(!allows("localhost", { enforceOrigin: true }, "localhost:2019"));
  assert.ok(allows("", {}, "192.0.2.1:2019") && !allows("", {}, "proxy:2019") && !allows("", {}, ""));
  assert.ok(allows("", { origins: ["http://proxy:2019"] }, "proxy:2019", ["Origin", "http://proxy:2019"]));
  assert.ok(!allows("", { origins: ["http://proxy:2019"] }, "proxy:2019", ["Origin", "https://proxy:2019"]));
});

Deno.test("an admin address that is not on loopback gets a warning", async () => {
  const { code, stderr } = await runFairway(["validate"], { files: { Caddyfile: "{\nadmin :2019\n}\n" } });
  assert.equal(code, 0);
  assert.match(stderr, /warning: the admin endpoint is not on loopback/);
});
