import assert from "node:assert/strict";
import { readdirSync, readFileSync, statSync, utimesSync } from "node:fs";
import fc from "fast-check";
import { DiskStorage } from "../../src/storage/disk.ts";
import { RedisStorage } from "../../src/storage/redis.ts";
import type { RedisStorageSettings, Storage } from "../../src/storage/storage.ts";
import { segment, Store } from "../../src/storage/store.ts";
import { checkProperty, Child, LOOPBACK, TempFolder, waitUntil } from "../support/mod.ts";
import { NO_REDIS, RedisServer } from "./redis_server.ts";

function redisSettings(port: number, more: Partial<RedisStorageSettings> = {}): RedisStorageSettings {
  return {
    kind: "redis",
    host: LOOPBACK,
    port,
    username: null,
    password: null,
    db: 0,
    timeout: 20_000,
    tls: null,
    keyPrefix: "a[1]*",
    ...more,
  };
}

/** One contract for both kinds. The test gets two handles on one storage, as two processes would have. */
function testOnStorages(name: string, test: (one: Storage, other: Storage) => Promise<void>): void {
  Deno.test(`${name} [disk]`, async () => {
    using folder = new TempFolder();
    await test(new DiskStorage(folder.join("new")), new DiskStorage(folder.join("new")));
  });
  Deno.test(`${name} [redis]`, NO_REDIS, async () => {
    await using redis = await new RedisServer().start();
    const [one, other] = [0, 1].map(() => new RedisStorage(redisSettings(redis.port), () => {}));
    try {
      await test(one, other);
    } finally {
      for (const storage of [one, other]) storage.close();
    }
  });
}

testOnStorages("what one process writes, another reads, lists and removes", async (one, other) => {
  assert.equal(await other.read("a/b/c"), null);
  assert.deepEqual(await other.list("a"), []);
  for (const key of ["a/b/c", "a/d", "ab/e"]) await one.write(key, `${key} é`);
  assert.equal(await other.read("a/b/c"), "a/b/c é");
  assert.deepEqual((await other.list("a")).sort(), ["a/b/c", "a/d"]);
  await other.remove("a/d");
  await other.remove("a/d");
  assert.equal(await one.read("a/d"), null);
});

testOnStorages("a lock has one holder, also when many take over a lapsed one", async (one, other) => {
  const contend = async () =>
    (await Promise.all(Array.from({ length: 12 }, (_, index) => (index % 2 ? one : other).tryLock("x", 600_000))))
      .filter((lease) => lease !== null);
  const dead = await one.tryLock("x", 20);
  const winners = await waitUntil("the lock to lapse", async () => {
    const leases = await contend();
    return leases.length > 0 && leases;
  });
  assert.equal(winners.length, 1);
  assert.equal(await dead!.renew(), false);
  await dead!.release();
  assert.equal((await contend()).length, 0, "the former holder cannot release it");
  assert.equal(await winners[0].renew(), true);
  await winners[0].release();
  assert.equal((await contend()).length, 1);
});

testOnStorages("a damaged entry is set aside and reported", async (storage) => {
  const logged: unknown[] = [];
  const store = new Store(storage, (_level, _logger, message, details) => logged.push([message, details?.key]));
  await store.save("a/b.json", "{ half");
  assert.equal(await store.peek("a/b.json", JSON.parse), null);
  assert.deepEqual(logged, []);
  assert.equal(await store.load("a/b.json", JSON.parse), null);
  assert.deepEqual(logged, [["set a damaged entry aside", "a/b.json"]]);
  assert.equal(await storage.read("a/b.json"), null);
  assert.deepEqual(await Promise.all((await storage.list("damaged")).map((key) => storage.read(key))), ["{ half"]);
});

testOnStorages("a layout of a later release is neither read nor written", async (storage) => {
  await storage.write("version", "2\n");
  const store = new Store(storage, () => {});
  await assert.rejects(store.peek("a", String), /has layout 2, and this release reads layout 1/);
  await assert.rejects(store.save("a", "b"), /has layout 2/);
  assert.equal(await storage.read("a"), null);
});

Deno.test("on disk, only the owner can read a key, and no key leads out of the folder", async () => {
  using folder = new TempFolder();
  const storage = new DiskStorage(folder.join("new"));
  await storage.write("a/key.pem", "secret");
  assert.deepEqual(["new", "new/a", "new/a/key.pem"].map((path) => statSync(folder.join(path)).mode & 0o777), [
    0o700,
    0o700,
    0o600,
  ]);
  await assert.rejects(storage.write("../out", ""), /dot segment/);
});

Deno.test("on disk, a lock that was left under a wrong clock does not stand for years", async () => {
  using folder = new TempFolder();
  const storage = new DiskStorage(folder.path);
  await storage.tryLock("x", 600_000);
  assert.equal(await storage.tryLock("x", 600_000), null);
  const nextYear = new Date(Date.now() + 365 * 86_400_000);
  utimesSync(folder.join("locks/x", readdirSync(folder.join("locks/x"))[0]), nextYear, nextYear);
  assert.notEqual(await storage.tryLock("x", 600_000), null);
});

Deno.test("on disk, a reader sees only whole entries, and so does the next start after a kill", async () => {
  using folder = new TempFolder({
    "writer.ts": `import { DiskStorage } from "${import.meta.resolve("../../src/storage/disk.ts")}";
      const storage = new DiskStorage("data");
      for (let round = 0; ; round++) await storage.write("entry", String(round % 10).repeat(1_000_000));`,
  });
  await using writer = new Child([Deno.execPath(), "run", "-A", "writer.ts"], { cwd: folder.path });
  const storage = new DiskStorage(folder.join("data"));
  const isWhole = (text: string) => text === text[0]?.repeat(1_000_000);
  const seen = new Set();
  await waitUntil("several writes", async () => {
    const text = await storage.read("entry");
    if (text !== null) assert.ok(isWhole(text));
    return text !== null && seen.add(text[0]).size > 7;
  });
  await writer.stop("SIGKILL");
  assert.ok(isWhole(readFileSync(folder.join("data/entry"), "utf8")));
});

Deno.test("any two texts give two safe segments", () => {
  const text = fc.oneof(
    fc.string({ unit: fc.constantFrom(..."./_2ef*aA"), minLength: 1 }),
    fc.string({ unit: "binary", minLength: 1, maxLength: 300, size: "max" }),
  );
  checkProperty(fc.property(text, text, (one, other) => {
    assert.match(segment(one), /^(?!\.)[a-z0-9.@_-]{1,200}$/);
    assert.equal(segment(one) === segment(other), one === other);
  }));
});

Deno.test("Redis: one that freezes is reported, and gets no commands to run when it thaws", NO_REDIS, async () => {
  await using redis = await new RedisServer().start();
  const logged: string[] = [];
  const settings = redisSettings(redis.port, { timeout: 300 });
  const [early, late] = [0, 1].map(() => new RedisStorage(settings, (_l, _n, message) => logged.push(message)));
  const works = (storage: Storage) => waitUntil("Redis", () => storage.read("a").then(() => true, () => false));
  try {
    await works(early);
    logged.length = 0;
    redis.signal("SIGSTOP");
    for (const storage of [early, late]) {
      await assert.rejects(storage.read("a"), /no answer|out of reach/);
      await assert.rejects(storage.write("stale", "1"), /out of reach/);
    }
    assert.equal(logged.filter((message) => message === "Redis is out of reach").length, 2);
    redis.signal("SIGCONT");
    for (const storage of [early, late]) await works(storage);
    assert.equal(await redis.ask("DBSIZE"), "0");
  } finally {
    redis.signal("SIGCONT");
    for (const storage of [early, late]) storage.close();
  }
});

Deno.test("Redis: a wrong password is named, and a restart is outlived", NO_REDIS, async () => {
  await using redis = await new RedisServer().start("--requirepass", "right");
  const logged: string[] = [];
  const wrong = new RedisStorage(redisSettings(redis.port, { password: "wrong" }), () => {});
  const right = new RedisStorage(
    redisSettings(redis.port, { password: "right", db: 3 }),
    (_l, _n, message) => logged.push(message),
  );
  try {
    await assert.rejects(wrong.read("a"), /WRONGPASS/);
    await right.write("a", "b");
    await redis.stop();
    await assert.rejects(right.read("a"));
    await redis.start("--requirepass", "right");
    await waitUntil("a write to pass", () => right.write("a", "c").then(() => true, () => false));
    assert.deepEqual(logged, ["Redis is out of reach", "Redis is back"]);
  } finally {
    wrong.close();
    right.close();
  }
});
