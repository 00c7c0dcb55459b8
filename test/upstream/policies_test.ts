import assert from "node:assert/strict";
import fc from "fast-check";
import { Fields } from "../../src/http/fields.ts";
import { type Choice, compilePolicy, type PolicySettings } from "../../src/upstream/policies.ts";
import { Upstream } from "../../src/upstream/upstream.ts";
import { checkProperty } from "../support/mod.ts";

const LIMITS = { failDuration: 60_000, maxFails: 1, maxRequests: 0 };
const RANDOM = { policy: "random" } as const;
const poolOf = (size: number) =>
  Array.from({ length: size }, (_, n) => new Upstream(`10.0.0.${n}:80`, null, "", LIMITS));

/** A request that shows `key` to every policy that hashes. */
function choiceFor(key: string, failed: Upstream[] = [], cookie = ""): Choice {
  const connection = { remoteAddress: key, remotePort: 1, localAddress: "", localPort: 0, tls: null };
  const fields = Fields.of(["X-Key", key], ["Cookie", cookie]);
  const target = { path: "/", query: `key=${key}` };
  return {
    selectionInput: { connection, clientAddress: key, trustedPeer: false, target, host: "", fields },
    failed,
    cookie: null,
  };
}

const HASHING: PolicySettings[] = [
  { policy: "ip_hash" },
  { policy: "client_ip_hash" },
  { policy: "uri_hash" },
  { policy: "header", key: "x-KEY", fallback: RANDOM },
  { policy: "query", key: "key", fallback: RANDOM },
];
const COOKIE: PolicySettings = { policy: "cookie", cookie: "lb", secret: "secret", maxAge: 0, fallback: RANDOM };
const ALL: PolicySettings[] = [
  ...HASHING,
  COOKIE,
  RANDOM,
  { policy: "first" },
  { policy: "least_conn" },
  { policy: "round_robin" },
  { policy: "random_choose", count: 2 },
  { policy: "weighted_round_robin", weights: [3, 1, 2] },
];

Deno.test("a hash policy spreads keys evenly, and moves only those of an upstream that leaves", () => {
  const keys = Array.from({ length: 4000 }, (_, n) => `192.168.${n >> 8}.${n & 255}`);
  for (const settings of HASHING) {
    const [policy, pool] = [compilePolicy(settings), poolOf(5)];
    const before = keys.map((key) => policy(pool, choiceFor(key)));
    for (const upstream of pool) {
      const share = before.filter((chosen) => chosen === upstream).length;
      assert.ok(share > 680 && share < 920, `${settings.policy} gave ${upstream.name} ${share} of 4000`);
    }
    const after = keys.map((key) => policy(pool.toSpliced(2, 1).toReversed(), choiceFor(key)));
    assert.deepEqual(new Set(before.filter((chosen, index) => chosen !== after[index])), new Set([pool[2]]));
    assert.equal(new Set(after.filter((_, index) => before[index] === pool[2])).size, 4);
  }
});

Deno.test("every policy gives an available upstream if there is one, and but for first, one that has not failed", () => {
  const states = fc.array(fc.constantFrom("up", "down", "tried"), { maxLength: 6 });
  checkProperty(
    fc.property(fc.constantFrom(...ALL), states, fc.nat(), (settings, states, key) => {
      const [policy, pool] = [compilePolicy(settings), poolOf(states.length)];
      pool.forEach((upstream, index) => states[index] === "down" && upstream.countFailure());
      const tried = pool.filter((_, index) => states[index] === "tried");
      const best = settings.policy === "first"
        ? states.find((state) => state !== "down")
        : ["up", "tried"].find((state) => states.includes(state));
      for (let turn = 0; turn < 8; turn++) {
        assert.equal(states[pool.indexOf(policy(pool, choiceFor(`${key}`, tried))!)], best);
      }
    }),
    2000,
  );
});

Deno.test("weights give turns in a row, and a weight of 0 gives none even when all others are down", () => {
  const [policy, pool] = [compilePolicy({ policy: "weighted_round_robin", weights: [2, 0, 1] }), poolOf(3)];
  const turns = (count: number) => Array.from({ length: count }, () => pool.indexOf(policy(pool, choiceFor(""))!));
  assert.deepEqual(turns(6), [0, 0, 2, 0, 0, 2]);
  pool[0]!.passesChecks = pool[2]!.passesChecks = false;
  assert.deepEqual(turns(1), [-1]);
});

Deno.test("least_conn takes the least loaded, and random_choose never the most loaded", () => {
  const pool = poolOf(3);
  [5, 1, 3].forEach((requests, index) => pool[index]!.host.requests = requests);
  const chosen = (settings: PolicySettings) =>
    new Set(Array.from({ length: 200 }, () => compilePolicy(settings)(pool, choiceFor(""))));
  assert.deepEqual(chosen({ policy: "least_conn" }), new Set([pool[1]]));
  assert.deepEqual(chosen({ policy: "random_choose", count: 2 }), new Set([pool[1], pool[2]]));
});

Deno.test("the sticky cookie holds Caddy's token, and is set only when the client has no good one", () => {
  const token = "cdd96966817dd14a99f47ee17451464f29998da170814a16b483e4c1ff4c48cf";
  const [policy, own] = [compilePolicy(COOKIE), new Upstream("10.1.0.10:8080", null, "", LIMITS)];
  const [first, second] = [choiceFor(""), choiceFor("", [], `a=1; lb=${token}`)];
  policy([own], first);
  assert.equal(first.cookie, `lb=${token}; Path=/; HttpOnly; SameSite=Lax`);
  assert.equal(policy([...poolOf(50), own], second), own);
  assert.equal(second.cookie, null);
});
