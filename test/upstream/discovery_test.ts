import assert from "node:assert/strict";
import { Discovery } from "../../src/upstream/discovery.ts";
import type { Network } from "../../src/upstream/network.ts";

function discovering(refresh: number, gracePeriod = 0) {
  const dns = { asked: 0, hosts: ["10.0.0.1"] as string[] | null };
  const lookUp = () => {
    dns.asked++;
    return dns.hosts
      ? Promise.resolve(dns.hosts.map((host) => ({ host, port: null })))
      : Promise.reject(new Error("down"));
  };
  const settings = { type: "IP", resolvers: [], timeout: 1000, refresh, gracePeriod } as const;
  const limits = { failDuration: 60_000, maxFails: 1, maxRequests: 0 };
  const discovery = new Discovery({ lookUp } as unknown as Network, settings, limits);
  return { dns, discovery, find: async (name = "app") => await discovery.find(name, 80, false) };
}

Deno.test("requests share one look-up, and its answer until it is due", async () => {
  const { dns, find } = discovering(60_000);
  await Promise.all([find(), find()]);
  assert.equal((await find())[0]!.name, "10.0.0.1:80");
  assert.equal(dns.asked, 1);
});

Deno.test("an upstream that stays in the answers keeps its failures", async () => {
  const { dns, find } = discovering(0);
  (await find())[0]!.countFailure();
  dns.hosts = ["10.0.0.2", "10.0.0.1"];
  assert.deepEqual((await find()).map((upstream) => upstream.available), [true, false]);
});

Deno.test("the last answer outlives a failed look-up only with a grace period", async () => {
  const [strict, lenient] = [discovering(0), discovering(0, 60_000)];
  await Promise.all([strict.find(), lenient.find()]);
  strict.dns.hosts = lenient.dns.hosts = null;
  await assert.rejects(strict.find(), /down/);
  assert.equal((await lenient.find()).length, 1);
});

Deno.test("names that clients choose cannot grow the table", async () => {
  const { discovery, find } = discovering(60_000);
  for (let n = 0; n < 300; n++) await find(`app${n}`);
  assert.equal(discovery.known().length, 100);
});
