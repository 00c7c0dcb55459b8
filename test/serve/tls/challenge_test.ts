import assert from "node:assert/strict";
import { openStore } from "../../../src/storage/store.ts";
import { Challenges } from "../../../src/certificates/challenges.ts";
import { formatResponse, lacking, request, startFairway, startUpstream, testOnFronts } from "../../support/mod.ts";
import { httpsGlobals, shake } from "../../certificates/clients.ts";

testOnFronts("a challenge is answered only while it lasts, for its name, its token and its protocol", async (front) => {
  using ca = await startUpstream({ answer: () => formatResponse("", ["Retry-After: 7200"], 503) });
  const globals = httpsGlobals(`acme_ca http://${ca.address}\nstorage file_system store`);
  await using server = await startFairway(`${globals}a.test {\n}`, { front });
  const challenges = new Challenges(
    await openStore({ kind: "file_system", root: server.folder.join("store") }, () => {}),
  );
  const ask = async (host: string, token: string) => {
    const { status, body } = await request(server.port2, `GET /.well-known/acme-challenge/${token}`, { host });
    return status === 200 ? body : status;
  };
  const shown = async (name: string, flags: string) => (await shake(server, name, flags)).commonName;

  await challenges.during("b.test", { type: "http-01", token: "t", keyAuthorization: "t.key" }, async () => {
    assert.deepEqual([await ask("B.test:80", "t"), await ask("b.test", "other"), await ask("a.test", "t")], [
      "t.key",
      308,
      308,
    ]);
    assert.equal(await shown("b.test", "-alpn acme-tls/1"), undefined);
  });
  assert.equal(await ask("b.test", "t"), 308);

  await challenges.during("b.test", { type: "tls-alpn-01", token: "t", keyAuthorization: "t.key" }, async () => {
    for (const group of ["X25519", "P-256"]) {
      const { output, status } = await shake(server, "b.test", `-alpn acme-tls/1 -groups ${group} -no_ign_eof`);
      assert.match(output, /subject=CN ?= ?ACME challenge[^]*ALPN protocol: acme-tls\/1/);
      assert.doesNotMatch(output, /:error:/);
      assert.equal(status, null);
    }
    assert.equal(await shown("b.test", "-alpn acme-tls/1,http/1.1"), undefined);
    assert.equal(await shown("c.test", "-alpn acme-tls/1"), undefined);
    assert.equal(await ask("b.test", "t"), 308);
  });
  assert.equal(await shown("b.test", "-alpn acme-tls/1"), undefined);
}, { ignore: lacking("openssl") });
