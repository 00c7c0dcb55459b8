import assert from "node:assert/strict";
import { createSecureServer } from "node:http2";
import type { TLSSocket } from "node:tls";
import { request, runFairway, startFairway, startUpstream, testOnFronts, withGlobals } from "../support/mod.ts";
import { makePair, pairFiles } from "../certificates/pki.ts";
import { httpTransport, listening } from "./peers.ts";

testOnFronts("a TLS upstream is verified, by the config's authorities and name", async (front) => {
  const [ca, other] = [makePair("CA", { ca: true }), makePair("Other CA", { ca: true })];
  const own = makePair("app", { signer: ca, names: ["localhost", "app.test"] });
  const client = makePair("gateway", { signer: ca, usage: "clientAuth" });
  const options = { ...own, ca: ca.cert, allowHTTP1: true, requestCert: true, rejectUnauthorized: false };
  using upstream = await listening(createSecureServer(options, (incoming, response) => {
    const socket = incoming.socket as TLSSocket;
    const host = (incoming.headers[":authority"] ?? incoming.headers.host)!.replace(/:\d+$/, "");
    response.end(
      `${incoming.httpVersion} ${host} ${socket.servername || "-"} ${socket.getPeerCertificate()?.subject?.CN ?? "-"}`,
    );
  }));
  using plain = await startUpstream();
  const [named, numbered] = [`https://localhost:${upstream.port}`, `https://${upstream.address}`];
  const trust = "tls_trust_pool file ca.crt";
  const cases: [address: string, lines: string[], outcome: string][] = [
    [named, [], "502"],
    [named, ["tls_trust_pool file other.crt"], "502"],
    [named, [trust], "2.0 localhost localhost -"],
    [named, ["tls_trusted_ca_certs ca.crt", "versions 1.1"], "1.1 localhost localhost -"],
    [named, [trust, "tls_server_name bank.test"], "502"],
    [numbered, [trust], "502"],
    [numbered, [trust, "tls_server_name {host}"], "2.0 127.0.0.1 app.test -"],
    [upstream.address, ["tls_insecure_skip_verify"], "2.0 127.0.0.1 - -"],
    [named, [trust, "tls_client_auth client.crt client.key"], "2.0 localhost localhost gateway"],
    [plain.address, [`tls_except_ports ${plain.port}`], "upstream"],
    [plain.address, ["tls_timeout 100ms"], "504"],
  ];
  const routes = cases.map(([address, lines], n) => `reverse_proxy /${n} ${address} {\n${httpTransport(...lines)}\n}`);
  const files = pairFiles({ ca, other, client });
  await using server = await startFairway(`:{$PORT} {\n${routes.join("\n")}\n}`, { front, files });
  for (const [n, [, lines, outcome]] of cases.entries()) {
    const { body, status } = await request(server.port, `GET /${n}`, { host: "app.test" });
    assert.equal(body || String(status), outcome, `${n}: ${lines}\n${server.output}`);
  }
  // A connection that proved one name must not serve a request for another.
  assert.equal((await request(server.port, "GET /6", { host: "bank.test" })).status, 502);
});

Deno.test("a missing CA file stops a start at its line, but adapt does not need it", async () => {
  const site = `:0 {\nreverse_proxy https://localhost:1 {\n${httpTransport("tls_trust_pool file lost.pem")}\n}\n}`;
  const files = { Caddyfile: withGlobals(site) };
  assert.equal((await runFairway(["adapt"], { files })).code, 0);
  const { code, stderr } = await runFairway(["run"], { files });
  assert.equal(code, 1);
  assert.match(stderr, /lost\.pem[^]*Caddyfile:8/);
});
