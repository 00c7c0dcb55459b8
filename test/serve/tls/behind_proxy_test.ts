import assert from "node:assert/strict";
import { Child, freePort, lacking, LOOPBACK, startFairway, testOnFronts, tool } from "../../support/mod.ts";
import { curl, httpsGlobals } from "../../certificates/clients.ts";
import { pairFiles, serverPair } from "../../certificates/pki.ts";

const WRAPPERS = "servers {\nlistener_wrappers {\nproxy_protocol {\nallow 127.0.0.1/32\n}\ntls\n}\n}";

testOnFronts("behind HAProxy, a TLS listener learns the client's address from the PROXY header", async (front) => {
  await using server = await startFairway(
    `${httpsGlobals(WRAPPERS)}a.test {\ntls a.crt a.key\nrespond "{remote_host} {http.request.proto}"\n}`,
    { front, files: pairFiles({ a: serverPair("a", "a.test") }) },
  );
  const ports = { "send-proxy": freePort(), "send-proxy-v2": freePort() };
  const listeners = Object.entries(ports).map(([option, port]) =>
    `listen ${option}
      bind ${LOOPBACK}:${port}
      tcp-request connection set-src str(192.0.2.7)
      server fairway ${LOOPBACK}:${server.port} ${option}\n`
  );
  server.folder.write({ "haproxy.cfg": `global\nmaxconn 10\n${listeners.join("")}` });
  await using haproxy = new Child([tool("haproxy"), "-db", "-f", server.folder.join("haproxy.cfg")]);
  for (const port of Object.values(ports)) {
    await haproxy.waitForListeners(port);
    assert.equal(await curl(port, "a.test", server.folder.join("a.crt"), "--http1.1"), "192.0.2.7 HTTP/1.1");
    assert.equal(await curl(port, "a.test", server.folder.join("a.crt"), "--http2"), "192.0.2.7 HTTP/2.0");
  }
}, { ignore: lacking("haproxy", "curl") });
