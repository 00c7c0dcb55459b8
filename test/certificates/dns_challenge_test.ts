import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { readFileSync } from "node:fs";
import { runFairway, startFairway, testOnFronts, waitUntil } from "../support/mod.ts";
import { curl, nextLeaf } from "./clients.ts";
import { Knot, NO_KNOT, TSIG_KEY } from "./knot.ts";
import { NO_PEBBLE, Pebble, site } from "./pebble.ts";

const NEEDS = { ignore: NO_PEBBLE.ignore || NO_KNOT.ignore };
const rfc2136Lines = (knot: Knot, key = TSIG_KEY) =>
  `rfc2136 {\nserver ${knot.address}\nkey_name fairway\nkey_alg hmac-sha256\nkey ${key}\n}`;

testOnFronts("rfc2136 proves a name and its wildcard at once, and removes only its own records", async (front) => {
  await using knot = await new Knot().start();
  await using pebble = await new Pebble({ dnsServer: knot.address }).start();
  const config = pebble.globals(`acme_dns ${rfc2136Lines(knot)}`) + site("zone.test") + site("*.zone.test") +
    site("sub.zone.test");
  await using server = await startFairway(config, { front });
  await nextLeaf(server, "zone.test");
  assert.equal((await nextLeaf(server, "sub.zone.test")).subjectAltName, "DNS:*.zone.test");
  assert.equal(await curl(server.port, "sub.zone.test", pebble.rootFile), "hello sub.zone.test");
  assert.equal(pebble.orders, 2);
  assert.equal(await knot.values("_acme-challenge.zone.test"), '"foreign"');
  const { stdout } = await runFairway(["certificates"], { folder: server.folder, env: pebble.env });
  assert.match(stdout, /^\*\.zone\.test +127\.0\.0\.1-\d+-dir +20\S+ +20\S+ +-$/m);
}, NEEDS);

Deno.test("exec is called as lego calls it, also for a delegated record, and cleans up at a stop", NEEDS, async () => {
  await using knot = await new Knot().start();
  await using pebble = await new Pebble({ dnsServer: knot.address }).start();
  const config = pebble.globals(`dns exec ${knot.program}\ntls_resolvers ${knot.address}`) +
    "aliased.zone.test {\ntls {\ndns\ndns_challenge_override_domain target.zone.test\n}\n}\n" +
    site("slow.zone.test", "dns", "propagation_delay 1h");
  await using server = await startFairway(config);
  await nextLeaf(server, "aliased.zone.test");
  await waitUntil("the slow record", async () => await knot.values("_acme-challenge.slow.zone.test") !== "");
  assert.equal((await server.stop()).code, 0);
  assert.deepEqual(readFileSync(knot.folder.join("calls"), "utf8").trim().split("\n").sort(), [
    "cleanup _acme-challenge.slow.zone.test.",
    "cleanup target.zone.test.",
    "present _acme-challenge.slow.zone.test.",
    "present target.zone.test.",
  ]);
});

Deno.test("a provider's failure is reported with its cause, and never with a credential", NEEDS, async () => {
  await using knot = await new Knot().start();
  await using pebble = await new Pebble({ dnsServer: knot.address }).start();
  const wrong = Buffer.alloc(32, "another").toString("base64");
  const config = pebble.globals(`tls_resolvers ${knot.address}`) +
    site("a.zone.test", `dns ${rfc2136Lines(knot, wrong)}`) +
    site("b.zone.test", "dns exec true", "propagation_timeout 1s") +
    site("c.zone.test", 'dns exec sh -c "echo $API_TOKEN; exit 3"');
  await using server = await startFairway(config, { env: { API_TOKEN: "hush-hush" } });
  for (const cause of [/rfc2136: .*NOTAUTH/, /did not appear in 1 s/, /ended with code 3: \*{9}/]) {
    await server.waitForOutput(cause);
  }
  const run = async (...args: string[]) =>
    Object.values(await runFairway(args, { folder: server.folder, env: pebble.env })).join();
  await waitUntil("the stored error", async () => (await run("certificates", "--json")).includes("NOTAUTH"));
  const printed = server.output + await run("adapt") + await run("explain", "https://a.zone.test/");
  assert.ok(!printed.includes(wrong) && !printed.includes("hush-hush"));
});

Deno.test("validate names exec for another provider, and the fix for a wildcard, and shows no token", async () => {
  const validate = (text: string) => runFairway(["validate"], { files: { Caddyfile: text } });
  const other = await validate("a.test {\ntls {\ndns hetzner very-secret-token\n}\n}");
  assert.match(other.stderr, /"hetzner" is not built in[^]*dns exec/);
  const untidy = await validate("a.test {\ntls {\ndns cloudflare very-secret-token surplus-secret\n}\n}");
  assert.doesNotMatch(other.stderr + untidy.stderr, /very-secret/);
  const wildcard = await validate("*.a.test {\n}");
  assert.equal(wildcard.code, 0);
  assert.match(wildcard.stderr, /warning: .*needs the DNS challenge[^]*Caddyfile:1:1[^]*dns <provider>/);
});
