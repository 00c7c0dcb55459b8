import assert from "node:assert/strict";
import { httpsGlobals, nextLeaf } from "../certificates/clients.ts";
import { makePair, pairFiles } from "../certificates/pki.ts";
import { freePort, LOOPBACK, startFairway, TempFolder, testOnFronts } from "../support/mod.ts";
import { NO_REDIS, RedisServer } from "./redis_server.ts";

testOnFronts("Redis is reached by TLS, and only if its certificate can be trusted", async (front) => {
  const root = makePair("root", { ca: true });
  using folder = new TempFolder(pairFiles({ root, redis: makePair("redis", { signer: root, names: [LOOPBACK] }) }));
  const port = freePort();
  await using redis = new RedisServer();
  await redis.start(
    ...["--tls-port", String(port), "--tls-auth-clients", "no"],
    ...["--tls-cert-file", folder.join("redis.crt"), "--tls-key-file", folder.join("redis.key")],
  );
  const start = (line) =>
    startFairway(
      `${httpsGlobals(`storage redis {\naddress ${LOOPBACK}:${port}\ntls_enabled true\n${line}\n}`)}localhost {\n}`,
      { front },
    );

  await using doubtful = await start("");
  await doubtful.waitForOutput("Redis is out of reach");
  assert.equal(await redis.ask("DBSIZE"), "0");

  await using trusting = await start(`tls_server_certs_path ${folder.join("root.crt")}`);
  await nextLeaf(trusting, "localhost");
  assert.notEqual(await redis.ask("DBSIZE"), "0");
}, NO_REDIS);
