import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { httpsGlobals, nextLeaf } from "../../certificates/clients.ts";
import { formatResponse, request, startFairway, startUpstream, TempFolder } from "../../support/mod.ts";

Deno.test("a managed client certificate passes pools from the local CA, the storage and the web, and no other", async () => {
  using folder = new TempFolder();
  const rootFile = folder.join(".data/fairway/pki/authorities/local/root.crt");
  {
    await using first = await startFairway(`${httpsGlobals()}localhost {\n}`, { folder });
    await nextLeaf(first, "localhost");
  }
  using web = await startUpstream({ answer: () => formatResponse(readFileSync(rootFile, "utf8")) });
  const pools = [
    "pki_root local",
    "pki_intermediate local",
    "storage pki/authorities/local/root.crt",
    `http http://${web.address}/`,
    "pki_root other",
    "system",
  ];
  const sites = pools.map((pool, index) =>
    `p${index}.localhost {\ntls {\nclient_auth {\ntrust_pool ${pool}\n}\n}\nrespond {tls_client_subject}\n}\n`
  );
  const transport = "tls_trust_pool pki_root local\ntls_client_auth client.localhost\ntls_server_name {query.name}";
  const front =
    `http://site.test {\nreverse_proxy https://127.0.0.1:{$PORT} {\nheader_up Host {query.name}\ntransport http {\n${transport}\n}\n}\n}`;
  await using server = await startFairway(httpsGlobals() + sites.join("") + front, { folder });
  const answers = [];
  for (const index of pools.keys()) answers.push((await request(server.port2, `GET /?name=p${index}.localhost`)).body);
  assert.deepEqual(answers, [...Array(4).fill("CN=client.localhost"), "", ""]);
});
