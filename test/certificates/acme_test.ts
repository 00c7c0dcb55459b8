import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { X509Certificate } from "node:crypto";
import { readdirSync, readFileSync, statSync } from "node:fs";
import {
  formatResponse,
  freePort,
  request,
  startFairway,
  startUpstream,
  TempFolder,
  testOnFronts,
} from "../support/mod.ts";
import { curl, leafOf, nextLeaf } from "./clients.ts";
import { NO_PEBBLE, Pebble, sharedPebble, site } from "./pebble.ts";

const usePebble = sharedPebble();

testOnFronts(
  "each challenge gets a certificate that curl accepts, and a restart serves it with the CA down",
  async (front) => {
    await using pebble = await new Pebble().start();
    using folder = new TempFolder();
    const config = pebble.globals("email me@example.com") + site("plain.test") +
      site("http.test", "disable_tlsalpn_challenge") +
      site("alpn.test", "disable_http_challenge");
    const names = ["plain.test", "http.test", "alpn.test"];
    const options = { front, folder, env: pebble.env, listens: [pebble.tlsPort] };
    {
      await using server = await startFairway(config, options);
      for (const name of names) {
        await nextLeaf(server, name);
        assert.equal(await curl(server.port, name, pebble.rootFile), `hello ${name}`);
      }
      assert.equal((await server.stop()).code, 0);
    }
    assert.equal(pebble.orders, 3);
    assert.match(pebble.ca.output, /validate w\/ HTTP: http:\/\/http\.test/);
    assert.doesNotMatch(pebble.ca.output, /http:\/\/alpn\.test|There are now 2 accounts/);
    const keys = readdirSync(folder.join(".data/fairway"), { recursive: true, encoding: "utf8" }).map((path) =>
      folder.join(".data/fairway", path)
    )
      .filter((path) => statSync(path).isFile() && readFileSync(path, "utf8").includes("PRIVATE KEY"));
    assert.deepEqual(keys.map((path) => statSync(path).mode & 0o777), [0o600, 0o600, 0o600, 0o600]);

    await pebble.stop();
    await using server = await startFairway(config, options);
    for (const name of names) assert.equal(await curl(server.port, name, pebble.rootFile), `hello ${name}`);
    assert.doesNotMatch(server.output, /ordering/);
  },
  NO_PEBBLE,
);

Deno.test(
  "a closed port 80 is got round, and a port that no site uses is opened for the challenge",
  NO_PEBBLE,
  async () => {
    const pebble = usePebble();
    {
      const env = { ...pebble.env, PORT2: String(freePort()) };
      await using server = await startFairway(pebble.globals() + site("a.test"), { env });
      await nextLeaf(server, "a.test");
      assert.equal(pebble.orders, 2);
    }
    const config = pebble.globals("auto_https disable_redirects") + site("b.test", "disable_tlsalpn_challenge") +
      site("c.test", "disable_http_challenge", `alt_tlsalpn_port ${pebble.tlsPort}`);
    const port = freePort();
    await using server = await startFairway(config, { env: { ...pebble.env, PORT: String(port) }, listens: [port] });
    for (const name of ["b.test", "c.test"]) await nextLeaf(server, name);
    await assert.rejects(request(pebble.httpPort, "GET /"), /ECONNREFUSED/);
  },
);

Deno.test("external accounts, key types, lifetimes, chains and a second issuer are honoured", NO_PEBBLE, async () => {
  const macKey = Buffer.alloc(32, 0xfb).toString("base64url");
  await using pebble = await new Pebble({ macKeys: { kid: macKey }, env: { PEBBLE_ALTERNATE_ROOTS: "1" } }).start();
  const other = await pebble.root(1);
  const rootName = new X509Certificate(other).subject.replace("CN=", "");
  const config = pebble.globals("acme_eab {\n key_id kid\n mac_key {env.MAC}\n}\nkey_type p384\ncert_lifetime 6d") +
    site("a.test") +
    site("chain.test", `preferred_chains {\n root_common_name "${rootName}"\n}`) +
    "rsa.test {\n tls {\n key_type rsa2048\n }\n}\n" +
    `second.test {\n tls {\n issuer acme {\n eab wrong ${macKey}\n }\n issuer internal\n }\n}\n`;
  await using server = await startFairway(config, {
    env: { ...pebble.env, MAC: macKey },
    files: { "other.crt": other },
  });
  const leaf = await nextLeaf(server, "a.test");
  assert.equal(leaf.publicKey.asymmetricKeyDetails?.namedCurve, "secp384r1");
  assert.equal(Math.round((Date.parse(leaf.validTo) - Date.now()) / 86_400_000), 6);
  assert.equal((await nextLeaf(server, "rsa.test")).publicKey.asymmetricKeyType, "rsa");
  await nextLeaf(server, "chain.test");
  assert.equal(await curl(server.port, "chain.test", server.folder.join("other.crt")), "hello chain.test");
  assert.match((await nextLeaf(server, "second.test")).issuer, /Fairway Local Authority/);
});

Deno.test(
  "on_demand orders during the first handshake, once, and only for names that are allowed",
  NO_PEBBLE,
  async () => {
    const pebble = usePebble();
    const statuses: Record<string, number> = {
      "yes.test": 200,
      "yes.localhost": 204,
      "moved.test": 302,
      "broken.test": 500,
    };
    using ask = await startUpstream({
      answer: ({ target }) =>
        formatResponse("", ["Location: /?domain=yes.test"], statuses[target.split("domain=")[1]] ?? 403),
    });
    const config = pebble.globals(`on_demand_tls {\n ask http://${ask.address}/check?key=1\n}`) +
      "https:// {\n tls {\n on_demand\n }\n respond hello\n}";
    await using server = await startFairway(config, { env: pebble.env });
    await Promise.all([nextLeaf(server, "yes.test"), nextLeaf(server, "yes.test")]);
    assert.equal(await curl(server.port, "yes.test", pebble.rootFile), "hello");
    assert.deepEqual(ask.targets, ["/check?key=1&domain=yes.test"]);
    for (const name of ["no.test", "moved.test", "broken.test"]) assert.equal(await leafOf(server.port, name), null);
    assert.match((await leafOf(server.port, "yes.localhost"))!.issuer, /Fairway Local Authority/);
    assert.equal(pebble.orders, 1);
  },
);
