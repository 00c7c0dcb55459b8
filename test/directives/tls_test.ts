import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { loadConfig } from "../../src/config/load.ts";
import { storageOf } from "../../src/options/storage.ts";
import { REGISTRY } from "../../src/directives/registry.ts";
import { automationOf, tlsOf } from "../../src/directives/tls/site.ts";
import { lacking, runFairway, startUpstream, TempFolder } from "../support/mod.ts";
import { pairFiles, serverPair } from "../certificates/pki.ts";

function load(globals: string, line: string) {
  return loadConfig({
    name: "Caddyfile",
    content: new TextEncoder().encode(`{\n${globals}\n}\na.test {\n${line}\n}\n`),
  }, REGISTRY);
}

const block = (lines: string) => `tls {\n${lines}\n}`;

Deno.test("what cannot be honoured is an error that names it", () => {
  const refused: [string, string, RegExp][] = [
    ["ech a.test", "", /"ech"/],
    ["on_demand_tls {\n}", "", /needs "ask/],
    ["", block("protocols tls1.1"), /tls1.2 or tls1.3/],
    ["", block("protocols tls1.3 tls1.2"), /above the highest/],
    ["", block("ciphers TLS_ECDHE_RSA_WITH_3DES_EDE_CBC_SHA"), /3DES/],
    ["", block("client_auth {\n mode require_and_verify\n}"), /no CA to verify against/],
    ["", block("client_auth {\n trust_pool http\n}"), /names no certificate/],
    ["", block("client_auth {\n trust_pool file\n}"), /names no certificate/],
    ["", "tls internal {\n ca https://ca.test\n}", /two ways/],
    ["", "tls cert.pem", /key_file/],
    ["", "tls", /"tls" says nothing/],
    ["acme_ca http://ca.example.com/dir", "", /https:\/\/ address/],
    ["storage consul", "", /"storage consul".*plugins/],
    ["storage redis cluster", "", /"storage redis cluster"/],
    ["storage redis {\n encryption_key secret\n}", "", /"encryption_key"/],
  ];
  for (const [globals, line, message] of refused) {
    const { plan, diagnostics } = load(globals, line);
    assert.equal(plan, null, globals + line);
    assert.match(diagnostics.map(({ message, hint }) => `${message} ${hint}`).join(), message);
  }
});

Deno.test("a knob without effect is a warning", () => {
  for (
    const [globals, line] of [["ocsp_interval 1h", ""], ["", block("resolvers 1.1.1.1")], [
      "",
      block("ciphers TLS_AES_128_GCM_SHA256"),
    ]]
  ) {
    assert.deepEqual(load(globals, line).diagnostics.map(({ severity }) => severity), ["warning"], globals + line);
  }
});

Deno.test("the issuer comes from the site, then from the options, and a local name has the local CA", () => {
  const LE = "https://acme-v02.api.letsencrypt.org/directory";
  const cases = [
    ["", "", LE, "local"],
    ["email a@b.c\nacme_ca ca.test/dir", "tls d@e.f", "https://ca.test/dir d@e.f", "local"],
    ["email a@b.c", block("ca https://own.test/"), "https://own.test/ a@b.c", "https://own.test/ a@b.c"],
    ["local_certs", "tls d@e.f", "local", "local"],
    ["local_certs", block("issuer acme"), LE, "local"],
    ["cert_issuer acme\ncert_issuer internal {\n ca spare\n}", "", `${LE},spare`, "spare"],
    ["cert_issuer acme https://own.test/", "tls d@e.f", "https://own.test/ d@e.f", "https://own.test/ d@e.f"],
  ];
  for (const [globals, line, ...wanted] of cases) {
    const plan = load(globals, line).plan!;
    const issuers = [false, true].map((local) =>
      automationOf(plan, tlsOf(plan.sites[0]), local).issuers
        .map((issuer) =>
          issuer.kind === "acme" ? `${issuer.directory} ${issuer.email ?? ""}`.trim() : issuer.authority.id
        ).join()
    );
    assert.deepEqual(issuers, wanted, globals + line);
  }
});

Deno.test("two tls lines add up, and neither overrules the other in silence", () => {
  const merged = (...lines: string[]) => tlsOf(load("", lines.join("\n")).plan!.sites[0]);
  const strict = block("client_auth {\n trust_pool file ca.crt\n}");
  const { clientAuth, files } = merged(strict, "tls a.crt a.key", "tls b.crt b.key", strict);
  assert.deepEqual([clientAuth?.mode, files?.length], ["require_and_verify", 2]);
  assert.equal(merged(strict, block("client_auth {\n mode request\n}")).clientAuth?.mode, "require_and_verify");
  assert.equal(merged("tls internal", block("key_type p384"), block("key_type rsa2048")).keyType, "p384");
  assert.throws(() => merged(block("protocols tls1.3"), block("protocols tls1.2")), /differ in "protocols"/);
  assert.deepEqual(merged("tls a@b.c", "tls internal").issuers, [{ kind: "acme", email: "a@b.c" }, {
    kind: "internal",
  }]);
});

Deno.test("a Redis address and a block say the same", () => {
  const lines = 'host ::1\nport 7000\nusername me\npassword p@ss\ndb 2\ntls_enabled true\nencryption_key ""\ntimeout 5';
  assert.deepEqual(
    storageOf(load("storage redis rediss://me:p%40ss@[::1]:7000/2", "").plan!),
    storageOf(load(`storage redis {\n${lines}\n}`, "").plan!),
  );
});

Deno.test("validate and adapt contact no one and store nothing", async () => {
  using anyone = await startUpstream();
  for (const storage of ["", `storage redis ${anyone.address}`]) {
    using folder = new TempFolder({
      Caddyfile: `{\nacme_ca http://${anyone.address}\n${storage}\n}\na.test, localhost {\n}`,
    });
    for (const command of ["validate", "adapt"]) assert.equal((await runFairway([command], { folder })).code, 0);
    assert.deepEqual(readdirSync(folder.path).sort(), [".run", "Caddyfile"]);
  }
  assert.equal(anyone.accepted, 0);
});

Deno.test("validate says what keeps a site from having a certificate", { ignore: lacking("openssl") }, async () => {
  const files = pairFiles({ a: serverPair("a", "a.test"), b: serverPair("b", "b.test") });
  const faults: [string, RegExp][] = [
    ["a.test {\n tls missing.crt a.key\n}", /missing.crt.*ENOENT[^]*Caddyfile:2:/],
    ["a.test {\n tls a.crt b.key\n}", /does not match/],
    [
      "a.test {\n tls a.crt a.key {\n client_auth {\n trust_pool file a.key\n }\n }\n}",
      /a.key: there is no certificate/,
    ],
    ["{\n storage file_system {file.missing}\n}\nlocalhost {\n}", /cannot open the storage.*ENOENT[^]*Caddyfile:2:/],
    [":443 {\n tls {\n on_demand\n }\n}", /any client have certificates ordered[^]*on_demand_tls \{ ask/],
    ["a.*.test {\n tls {\n on_demand\n issuer internal\n issuer acme\n }\n}", /any client have certificates ordered/],
    ["a.test/in {\n tls a.crt a.key {\n client_auth {\n mode require\n }\n }\n}\na.test {\n}", /address with a path/],
  ];
  for (const [Caddyfile, message] of faults) {
    const { code, stderr } = await runFairway(["validate"], { files: { ...files, Caddyfile } });
    assert.equal(code, 1, Caddyfile);
    assert.match(stderr, message);
  }
});
