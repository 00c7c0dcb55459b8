import assert from "node:assert/strict";
import { createPrivateKey, X509Certificate } from "node:crypto";
import { formatRequest, lacking, startFairway, testOnFronts, waitUntil, withGlobals } from "../../support/mod.ts";
import { curl, shake, tlsConnect } from "../../certificates/clients.ts";
import { makePair, pairFiles, serverPair } from "../../certificates/pki.ts";

const NEEDS = { ignore: lacking("openssl", "curl") };

let made: Record<string, string | Uint8Array> | undefined;

function files() {
  if (made) return made;
  const ca = makePair("CA", { ca: true });
  const middle = makePair("middle", { ca: true, signer: ca });
  const good = makePair("good", { signer: ca, usage: "clientAuth" });
  const publicCa = makePair("public", { ca: true });
  const old = makePair("old", { signer: ca, version1: true });
  // The public half stays, so OpenSSL takes it for the certificate's key.
  const wrongKey = createPrivateKey(old.key).export({ type: "sec1", format: "der" });
  wrongKey[20] ^= 1;
  return made = {
    "wrong.der": wrongKey,
    ...pairFiles({
      server: serverPair("server", "*.x.test", "127.0.0.1"),
      ca,
      middle,
      good,
      old,
      public: publicCa,
      outsider: makePair("outsider", { signer: publicCa }),
      deep: makePair("deep", { signer: middle }),
      stranger: makePair("stranger"),
      namesake: makePair("good", { signer: makePair("CA", { ca: true }) }),
      pretender: makePair("CA"),
      grandchild: makePair("grandchild", { signer: good }),
      expired: makePair("expired", { signer: ca, days: -1 }),
      servers: makePair("servers", { signer: ca, usage: "serverAuth" }),
    }),
  };
}

function site(host: string, lines: string): string {
  const setting = lines && `{\n client_auth {\n${lines}\n}\n}`;
  return `${host}:{$PORT} {\n tls server.crt server.key ${setting}\n respond "<<{tls_client_subject}>>"\n}\n`;
}

const as = (name: string) => `-cert ${name}.crt -key ${name}.key`;

testOnFronts("each client_auth mode admits whom it should", async (front) => {
  const der = new X509Certificate(files()["ca.crt"]).raw.toString("base64");
  const sites = {
    request: ["mode request", "none good stranger"],
    require: ["mode require", "good stranger"],
    optional: ["mode verify_if_given\n trust_pool file ca.crt", "none good"],
    verify: ["trust_pool file {\n pem_file ca.crt\n}", "good"],
    inline: [`trust_pool inline {\n trust_der ${der}\n}`, "good"],
    leaf: ["verifier leaf file stranger.crt", "stranger"],
  };
  const config = Object.entries(sites).map(([name, [lines]]) => site(`${name}.x.test`, lines)).join("");
  await using server = await startFairway(config, { front, files: files() });
  for (const [name, [, admitted]] of Object.entries(sites)) {
    for (const client of ["none", "good", "stranger"]) {
      const { status, body } = await shake(server, `${name}.x.test`, client === "none" ? "" : as(client));
      const wanted = admitted.includes(client) ? [200, client === "none" ? "" : `CN=${client}`] : [null, ""];
      assert.deepEqual([status, body], wanted, `${client} at ${name}`);
    }
  }
}, NEEDS);

testOnFronts("only a valid chain to the trust pool passes, from a client that holds the key", async (front) => {
  const config = site("a.x.test", "trusted_ca_cert_file ca.crt") + site("middle.x.test", "trust_pool file middle.crt") +
    site("any.x.test", "mode require");
  // Roots that the runtime trusts for other purposes are no part of a trust pool.
  const env = { NODE_EXTRA_CA_CERTS: "public.crt", SSL_CERT_FILE: "public.crt", DENO_CERT: "public.crt" };
  await using server = await startFairway(config, { front, env, files: files() });
  assert.equal((await shake(server, "a.x.test", `${as("deep")} -cert_chain middle.crt`)).status, 200);
  assert.equal((await shake(server, "middle.x.test", as("deep"))).status, 200);
  assert.equal((await shake(server, "middle.x.test", as("good"))).status, null);
  const wrongKey = "-cert old.crt -key wrong.der -keyform der";
  const bad = [
    ...["deep", "outsider", "namesake", "pretender", "expired", "servers"].map(as),
    `${as("grandchild")} -cert_chain good.crt`,
    wrongKey,
  ];
  for (const version of ["-tls1_2", "-tls1_3"]) {
    assert.equal((await shake(server, "a.x.test", `${version} ${as("good")}`)).status, 200);
    for (const flags of bad) assert.equal((await shake(server, "a.x.test", `${version} ${flags}`)).status, null, flags);
    assert.equal((await shake(server, "any.x.test", `${version} ${wrongKey}`)).status, null);
  }
  assert.equal((await shake(server, "a.x.test", as("old"))).status, front === "deno" ? null : 200);
}, NEEDS);

testOnFronts("neither another Host nor another site's session leads round client_auth", async (front) => {
  const config = site("closed.x.test", "trust_pool file ca.crt") + site("open.x.test", "") +
    site("asks.x.test", "mode request") + site("", "");
  await using server = await startFairway(config, { front, files: files() });
  for (const name of ["open.x.test", "other.test", ""]) {
    for (const host of ["closed.x.test", "CLOSED.x.test:443"]) {
      assert.equal((await shake(server, name, "", host)).status, 421);
    }
  }
  for (const [host, wanted] of [["closed.x.test", "2 421"], ["open.x.test", "<<>>2 200"]]) {
    const flags = ["-k", "--http2", "-H", `Host: ${host}`, "-w", "%{http_version} %{http_code}"];
    assert.equal(await curl(server.port, "open.x.test", server.folder.join("server.crt"), ...flags), wanted);
  }
  assert.equal((await shake(server, "open.x.test", "", "Open.x.test:443")).status, 200);
  assert.equal((await shake(server, "")).status, 200);
  for (const version of ["-tls1_2", "-tls1_3"]) {
    for (const [name, flags] of [["open.x.test", ""], ["asks.x.test", as("stranger")]]) {
      assert.equal((await shake(server, name, `${version} ${flags} -sess_out session`)).status, 200);
      assert.equal((await shake(server, "closed.x.test", `${version} -sess_in session`)).status, null);
    }
    await shake(server, "closed.x.test", `${version} ${as("good")} -sess_out session`);
    const again = await shake(server, "closed.x.test", `${version} -sess_in session`);
    assert.deepEqual([again.resumed, again.body], [true, "CN=good"]);
  }
}, NEEDS);

testOnFronts("a reload to stricter rules holds for open connections and old sessions too", async (front) => {
  await using server = await startFairway(site("a.x.test", "mode request"), { front, files: files() });
  using open = await tlsConnect(server.port, "a.x.test");
  assert.equal((await shake(server, "a.x.test", `${as("stranger")} -sess_out session`)).status, 200);
  server.folder.write({ Caddyfile: withGlobals(site("a.x.test", "trust_pool file ca.crt")) });
  server.signal("SIGHUP");
  await waitUntil("the new rules", async () => (await shake(server, "a.x.test")).status === null);
  assert.equal((await shake(server, "a.x.test", "-sess_in session")).status, null);
  await open.write(formatRequest("GET /", { host: "a.x.test" }));
  assert.equal((await open.readResponse()).status, 421);
}, NEEDS);

Deno.test("strict_sni_host turns the check of Host on without client_auth, and off with it", NEEDS, async () => {
  for (const [state, lines, status] of [["on", "", 421], ["insecure_off", "mode request", 200]] as const) {
    const globals = `servers {\n strict_sni_host ${state}\n}`;
    await using server = await startFairway(site("a.x.test", lines) + site("b.x.test", ""), {
      globals,
      files: files(),
    });
    assert.equal((await shake(server, "a.x.test", "", "b.x.test")).status, status);
  }
});
