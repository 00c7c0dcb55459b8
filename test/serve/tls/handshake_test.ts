import assert from "node:assert/strict";
import { rmSync } from "node:fs";
import { formatRequest, lacking, rawConnect, runFairway, startFairway, testOnFronts } from "../../support/mod.ts";
import { leafOf, nextLeaf, shake, tlsConnect } from "../../certificates/clients.ts";
import { makePair, pairFiles, serverPair } from "../../certificates/pki.ts";
import { clientHello } from "./hello.ts";

const NEEDS = { ignore: lacking("openssl") };
const FACTS = `respond "<<{tls_version} {tls_cipher} {http.request.tls.proto} {http.request.tls.resumed}>>"`;

testOnFronts("SNI picks the certificate: an exact name, then a wildcard of one label", async (front) => {
  const files = pairFiles({
    a: serverPair("exact", "a.test", "a.wild.test"),
    wild: serverPair("wildcard", "*.wild.test"),
    ip: serverPair("address", "127.0.0.1"),
  });
  const bundled = serverPair("bundled", "bundled.test");
  await using server = await startFairway(
    `a.test:{$PORT}, a.wild.test:{$PORT} {\n tls a.crt a.key\n}
     *.wild.test:{$PORT} {\n tls wild.crt wild.key\n}
     b.wild.test:{$PORT} {\n}
     bundled.test:{$PORT} {\n tls {\n load bundles\n }\n}
     127.0.0.1:{$PORT} {\n tls ip.crt ip.key\n}`,
    { front, files: { ...files, "bundles/deep/one.pem": bundled.cert + bundled.key } },
  );
  const names = {
    "a.test": "exact",
    "A.Test": "exact",
    "a.wild.test": "exact",
    "b.wild.test": "wildcard",
    "c.wild.test": "wildcard",
    "bundled.test": "bundled",
    "": "address",
  };
  for (const [name, label] of Object.entries(names)) assert.equal((await shake(server, name)).commonName, label, name);
  for (const name of ["other.test", "wild.test", "x.y.wild.test"]) {
    assert.match((await shake(server, name)).output, /alert number 112/, name);
  }
  for (const name of ["*.wild.test", "a.test."]) {
    assert.match((await shake(server, name)).output, /alert number 50/, name);
  }
}, NEEDS);

Deno.test("default_sni stands in for no name, and fallback_sni for an unknown one", NEEDS, async () => {
  await using server = await startFairway(
    `a.test:{$PORT} {\n tls a.crt a.key\n}\nb.test:{$PORT} {\n tls b.crt b.key\n}`,
    {
      globals: "default_sni a.test\nfallback_sni b.test",
      files: pairFiles({ a: serverPair("a", "a.test"), b: serverPair("b", "b.test") }),
    },
  );
  assert.equal((await shake(server, "")).commonName, "a");
  assert.equal((await shake(server, "other.test")).commonName, "b");
});

testOnFronts("each site on a port has its own versions and ALPN, and sessions resume", async (front) => {
  const site = (name: string, setting: string) =>
    `${name}.x.test:{$PORT} {\n tls a.crt a.key {\n${setting}\n}\n${FACTS}\n}\n`;
  await using server = await startFairway(
    site("any", "") + site("new", "protocols tls1.3") + site("old", "protocols tls1.2 tls1.2") +
      site("h1", "alpn http/1.1"),
    { front, files: pairFiles({ a: makePair("a", { names: ["*.x.test"], rsa: true }) }) },
  );
  assert.match((await shake(server, "any.x.test")).body, /^tls1.3 TLS_\w+ {2}false$/);
  assert.match((await shake(server, "any.x.test", "-tls1_2")).body, /^tls1.2 TLS_ECDHE_RSA_WITH_AES_\d+_GCM/);
  assert.equal((await shake(server, "any.x.test", "-tls1_1 -cipher DEFAULT@SECLEVEL=0")).status, null);
  assert.equal(
    (await shake(server, "any.x.test", "-tls1_2 -cipher AES128-GCM-SHA256:ECDHE-RSA-AES128-SHA")).status,
    null,
  );
  assert.equal((await shake(server, "new.x.test", "-tls1_2")).status, null);
  assert.equal((await shake(server, "new.x.test")).status, 200);
  assert.match((await shake(server, "old.x.test")).body, /^tls1.2 /);
  assert.match((await shake(server, "any.x.test", "-alpn http/1.1,h2")).output, /ALPN protocol: h2/);
  assert.match((await shake(server, "h1.x.test", "-alpn h2,http/1.1")).body, / http\/1.1 /);
  for (const version of ["-tls1_2", "-tls1_3"]) {
    await shake(server, "any.x.test", `${version} -sess_out session`);
    const again = await shake(server, "any.x.test", `${version} -sess_in session`);
    assert.ok(again.resumed && again.body.endsWith("true"), version);
  }
}, NEEDS);

testOnFronts("ciphers and curves are enforced, or else refused", async (front) => {
  const files = pairFiles({ a: serverPair("a", "*.x.test") });
  const site = (name: string, setting: string) =>
    `${name}.x.test:{$PORT} {\n tls a.crt a.key {\n${setting}\n}\n${FACTS}\n}\n`;
  const ciphers = site(
    "ciphers",
    "ciphers TLS_ECDHE_ECDSA_WITH_CHACHA20_POLY1305_SHA256 TLS_ECDHE_ECDSA_WITH_AES_256_GCM_SHA384",
  );
  const curves = site("curves", "curves secp384r1");
  if (front === "deno") {
    for (const [name, Caddyfile] of Object.entries({ ciphers, curves })) {
      const { code, stderr } = await runFairway(["validate"], {
        front,
        files: { ...files, Caddyfile },
        env: { PORT: "8443" },
      });
      assert.equal(code, 1);
      assert.match(stderr, new RegExp(`cannot be limited to the given ${name}[^]*Caddyfile:2:`));
    }
    return;
  }
  await using server = await startFairway(ciphers + curves, { front, files });
  assert.match((await shake(server, "ciphers.x.test", "-tls1_2")).body, /CHACHA20/);
  assert.equal((await shake(server, "ciphers.x.test", "-tls1_2 -cipher ECDHE-ECDSA-AES128-GCM-SHA256")).status, null);
  assert.match((await shake(server, "curves.x.test")).output, /Temp Key: ECDH, secp384r1/);
  assert.equal((await shake(server, "curves.x.test", "-groups X25519:P-256")).status, null);
}, NEEDS);

testOnFronts(
  "a handshake that stalls at any point is dropped, and one that is garbled harms no other",
  async (front) => {
    await using server = await startFairway(`a.test:{$PORT} {\n tls a.crt a.key\n respond hello\n}`, {
      front,
      globals: "servers {\n timeouts {\n read_header 2s\n }\n}",
      files: pairFiles({ a: serverPair("a", "a.test") }),
    });
    const hello = clientHello("a.test");
    const garbled = hello.map((byte, at) => at >= hello.length - 34 ? 0xff : byte);
    await Promise.all(
      [hello.subarray(0, 0), hello.subarray(0, 20), hello, garbled, "\x16\x03\x01\xff\xffnonsense"].map(
        async (bytes) => {
          using stalled = await rawConnect(server.port);
          if (bytes.length > 0) await stalled.write(bytes);
          await stalled.readToEnd();
        },
      ),
    );
    using connection = await tlsConnect(server.port, "a.test");
    await connection.write(formatRequest("GET /", { host: "a.test" }));
    assert.equal((await connection.readResponse()).body, "hello");
  },
  NEEDS,
);

Deno.test("changed certificate files are picked up, and a bad pair leaves the old one serving", NEEDS, async () => {
  const [first, second] = [serverPair("first", "a.test"), serverPair("second", "a.test")];
  await using server = await startFairway(`a.test:{$PORT} {\n tls a.crt a.key\n}`, { files: pairFiles({ a: first }) });
  const old = await nextLeaf(server, "a.test");
  const spoilings = {
    "does not match": () => server.folder.write({ "a.crt": second.cert }),
    "cut short": () => server.folder.write({ "a.crt": second.cert + first.cert.slice(0, 200), "a.key": second.key }),
    "ENOENT": () => rmSync(server.folder.join("a.crt")),
  };
  for (const [reason, spoil] of Object.entries(spoilings)) {
    spoil();
    await server.waitForOutput(reason);
    assert.equal((await leafOf(server.port, "a.test"))?.subject, "CN=first");
  }
  server.folder.write({ "a.crt": second.cert });
  assert.equal((await nextLeaf(server, "a.test", old)).subject, "CN=second");
});
