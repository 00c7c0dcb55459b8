import assert from "node:assert/strict";
import { loadConfig } from "../../src/config/load.ts";
import { REGISTRY } from "../../src/directives/registry.ts";
import { NO_REDIS, RedisServer } from "../storage/redis_server.ts";
import { request, startFairway, testOnFronts, waitUntil } from "../support/mod.ts";
import { config, load, site } from "../serve/operator.ts";

function zone(name, events, more = "", window = "1h") {
  return `zone ${name} {\nkey {header.X-Key}\nevents ${events}\nwindow ${window}\n${more}\n}`;
}

const limit = (...lines) => `rate_limit {\n${lines.join("\n")}\n}`;
const ask = (server, key, line = "GET /") => request(server.port, line, { headers: [`X-Key: ${key}`] });

async function statuses(server, ...keys) {
  const seen = [];
  for (const key of keys) seen.push((await ask(server, key)).status);
  return seen;
}

testOnFronts(
  "a key over its rate gets 429 with Retry-After, through handle_errors and after a reload",
  async (front) => {
    const errors = 'handle_errors 429 {\nrespond "slow down: {http.rate_limit.exceeded.name}"\n}';
    await using server = await startFairway(config(site(limit(zone("api", 2)))), { front });
    assert.deepEqual(await statuses(server, "a", "a", "a", "b"), [200, 200, 429, 200]);
    const wait = Number((await ask(server, "a")).get("retry-after"));
    assert.ok(wait > 3400 && wait <= 3600);

    assert.equal((await load(server, config(site(`${limit(zone("api", 2))}\n${errors}`)))).status, 200);
    const refused = await ask(server, "a");
    assert.deepEqual([refused.status, refused.body], [429, "slow down: api"]);
    assert.ok(Number(refused.get("retry-after")) <= wait);
  },
);

Deno.test("a zone counts only what it matches, groups networks, and admits again after its window", async () => {
  await using server = await startFairway(site(limit(
    zone("posts", 1, "match {\nmethod POST\npath /login\n}\nipv6_prefix 64"),
    zone("short", 1, "match path /short", "100ms"),
  )));
  const login = async (key) => (await ask(server, key, "POST /login")).status;
  assert.deepEqual(await statuses(server, "a", "a"), [200, 200]);
  assert.deepEqual([await login("2001:db8::1"), await login("2001:db8::2"), await login("2001:db8:1::1")], [
    200,
    429,
    200,
  ]);
  const short = (status) => async () => (await ask(server, "a", "GET /short")).status === status;
  await waitUntil("a refusal", short(429));
  await waitUntil("the window to pass", short(200));
});

Deno.test("zones of one name share counts only if their rates agree", async () => {
  const path = (name, events) => `handle /${name} {\n${limit(zone("z", events))}\n}\n`;
  await using server = await startFairway(site(path("a", 1) + path("b", 1) + path("c", 2)));
  const seen = [];
  for (const name of "abccc") seen.push((await ask(server, "k", `GET /${name}`)).status);
  assert.deepEqual(seen, [200, 429, 200, 200, 429]);
});

Deno.test("a zone without a rate, and sharing without Redis, are errors", () => {
  const errorOf = (text) =>
    loadConfig({ name: "Caddyfile", content: site(text, 80) }, REGISTRY).diagnostics[0]?.message;
  assert.match(errorOf(limit("zone a {\nevents 1\n}")), /needs "events" and a "window"/);
  assert.match(errorOf(limit(zone("a", 1), zone("a", 2))), /two zones/);
  assert.match(errorOf(limit(zone("a", 1), "distributed")), /through Redis only/);
  assert.match(errorOf("rate_limit"), /no zone/);
});

testOnFronts("servers share counts through Redis, and each counts alone while it is down or stuck", async (front) => {
  await using redis = await new RedisServer().start();
  const storage = `storage redis ${redis.address}`;
  await using one = await startFairway(site(limit(zone("z", 2), "distributed")), { front, globals: storage });
  await using two = await startFairway(site(limit(zone("z", 2), storage)), { front });
  let round = 0;
  const shared = async () => {
    const key = `secret${round++}`;
    return [...await statuses(one, key), ...await statuses(two, key, key)].join() === "200,200,429";
  };
  await waitUntil("a shared count", shared);
  assert.ok(Number((await ask(one, `secret${round - 1}`)).get("retry-after")) > 3400);
  assert.match(await redis.ask("KEYS", "*"), /^fairway\/rate_limit\/z\/(?!secret)/);

  await statuses(one, "early", "early");
  await redis.stop();
  assert.deepEqual(await statuses(one, "early", "new", "new", "new"), [429, 200, 200, 429]);
  await one.waitForOutput("counting on this server alone");
  await redis.start();
  await waitUntil("a shared count again", shared);

  await redis.ask("CLIENT", "PAUSE", "600000", "WRITE");
  assert.deepEqual(await statuses(one, "stuck", "stuck", "stuck"), [200, 200, 429]);
}, NO_REDIS);
