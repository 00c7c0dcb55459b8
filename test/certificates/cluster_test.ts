import assert from "node:assert/strict";
import { X509Certificate } from "node:crypto";
import { NO_REDIS, RedisServer } from "../storage/redis_server.ts";
import { FRONTS, startFairway, startUpstream, TempFolder, waitUntil } from "../support/mod.ts";
import { curl, httpsGlobals, leafOf, nextLeaf } from "./clients.ts";
import { NO_PEBBLE, sharedPebble, site } from "./pebble.ts";

const NEEDS = { ignore: NO_PEBBLE.ignore || NO_REDIS.ignore };
const usePebble = sharedPebble();

for (
  const [kind, front] of [...FRONTS.map((front) => ["redis", front] as const), ["file_system", FRONTS[0]] as const]
) {
  Deno.test(
    `with ${kind}, two instances order once, and each answers the other's challenges [${front}]`,
    NEEDS,
    async () => {
      const pebble = usePebble();
      await using redis = new RedisServer();
      using shared = new TempFolder();
      const globals = pebble.globals(
        `storage ${kind} ${kind === "redis" ? (await redis.start()).address : shared.path}`,
      );
      // The CA reaches only the first instance, and only the second orders these two.
      const elsewhere = site("http.test", "disable_tlsalpn_challenge") + site("alpn.test", "disable_http_challenge");
      const both = ["a.test", "b.test", "c.test"];
      const common = globals + both.map((name) => site(name)).join("") + "localhost {\n}\n";
      await using reached = await startFairway(globals + site("first.test"), { front, env: pebble.env });
      reached.folder.write({ Caddyfile: common });
      await nextLeaf(reached, "first.test");
      await using hidden = await startFairway(common + elsewhere, { front });
      reached.signal("SIGHUP");
      for (const name of [...both, "localhost"]) {
        assert.equal(
          (await nextLeaf(reached, name)).fingerprint256,
          (await nextLeaf(hidden, name)).fingerprint256,
          name,
        );
      }
      for (const name of ["http.test", "alpn.test"]) {
        await nextLeaf(hidden, name);
        assert.equal(await curl(hidden.port, name, pebble.rootFile), `hello ${name}`);
      }
      assert.equal(pebble.orders, 6);
    },
  );
}

Deno.test("the lock of an instance that is killed in mid-order lapses, and the other takes over", NEEDS, async () => {
  const pebble = usePebble();
  await using redis = await new RedisServer().start();
  using silent = await startUpstream({ answer: () => new Promise(() => {}) });
  const storage = `storage redis ${redis.address}`;
  await using doomed = await startFairway(
    httpsGlobals(`${storage}\nacme_ca http://${silent.address}/dir`) + site("a.test"),
  );
  await waitUntil("the order to begin", () => silent.requests.length > 0);
  await using heir = await startFairway(pebble.globals(storage) + site("a.test") + site("free.test"), {
    env: pebble.env,
  });
  await nextLeaf(heir, "free.test");
  assert.equal(pebble.orders, 1);
  await doomed.stop("SIGKILL");
  const left = Number(await redis.ask("PTTL", "fairway/locks/name-a.test"));
  assert.ok(left > 0 && left <= 10_000, `the lock lapses in ${left} ms`);
  // Waiting out the rest would show nothing more.
  await redis.ask("PEXPIRE", "fairway/locks/name-a.test", "100");
  await nextLeaf(heir, "a.test");
});

Deno.test(
  "both instances serve, reload and renew local certificates while Redis is down, and refill it after",
  NEEDS,
  async () => {
    const pebble = usePebble();
    await using redis = await new RedisServer().start();
    const config = pebble.globals(`storage redis ${redis.address}\nrenew_interval 1s`) + site("a.test") +
      "localhost {\n tls {\n issuer internal {\n lifetime 3s\n }\n }\n}\n";
    await using one = await startFairway(config, { env: pebble.env });
    await using other = await startFairway(config);
    const [leaf] = await Promise.all(
      [one, other].flatMap((server) => [nextLeaf(server, "a.test"), nextLeaf(server, "localhost")]),
    );
    const root = await redis.ask("GET", "fairway/pki/authorities/local/root.crt");
    await redis.stop();
    await Promise.all([one, other].map(async (server) => {
      await server.waitForOutput("Redis is out of reach");
      server.folder.write({ Caddyfile: config.replace("hello", "again") });
      server.signal("SIGHUP");
      await waitUntil("the reload", async () => {
        const body = await curl(server.port, "a.test", pebble.rootFile);
        assert.match(body, /^(hello|again) a.test$/);
        return body === "again a.test";
      });
      await nextLeaf(server, "localhost", await nextLeaf(server, "localhost"));
    }));
    await redis.start();
    const stored = await waitUntil("the certificate to be put back", async () => {
      const key = await redis.ask("KEYS", "fairway/certificates/*/a.test.pem");
      return key !== "" && await redis.ask("GET", key);
    });
    assert.equal(
      new X509Certificate(stored.slice(stored.indexOf("-----BEGIN CERT"))).fingerprint256,
      leaf.fingerprint256,
    );
    assert.equal(await waitUntil("the root", () => redis.ask("GET", "fairway/pki/authorities/local/root.crt")), root);
    assert.equal(pebble.orders, 1);
  },
);

Deno.test("an instance that starts while Redis is down serves once it is up", NO_REDIS, async () => {
  await using redis = new RedisServer();
  const storage = `storage redis {\n host 127.0.0.1\n port ${redis.port}\n password {env.SECRET}\n key_prefix ours\n}`;
  await using server = await startFairway(`${httpsGlobals(storage)}localhost {\n}`, { env: { SECRET: "hush" } });
  assert.equal(await leafOf(server.port, "localhost"), null);
  await redis.start("--requirepass", "hush");
  await nextLeaf(server, "localhost");
  await server.waitForOutput("obtained a certificate");
  assert.equal(await redis.ask("-a", "hush", "GET", "ours/version"), "1");
  assert.equal((await server.stop()).code, 0);
  assert.doesNotMatch(server.output, /hush/);
});

Deno.test("workers order once, and all serve that certificate", NO_PEBBLE, async () => {
  const pebble = usePebble();
  await using server = await startFairway(pebble.globals("workers 2") + site("a.test"), { env: pebble.env });
  const leaf = await nextLeaf(server, "a.test");
  for (let connection = 0; connection < 16; connection++) {
    assert.equal((await nextLeaf(server, "a.test")).fingerprint256, leaf.fingerprint256);
  }
  assert.equal(pebble.orders, 1);
  await server.stop();
});
