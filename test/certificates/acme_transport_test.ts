// Pebble behind a relay that counts requests, injects faults, and adds what Debian's Pebble lacks.

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { once } from "node:events";
import { createServer } from "node:https";
import type { Socket } from "../../src/runtime/socket/socket.ts";
import { tcpEndpoint } from "../../src/upstream/endpoint.ts";
import { WebClient } from "../../src/upstream/web_client.ts";
import { formatResponse, freePort, LOOPBACK, startFairway, startUpstream, waitUntil } from "../support/mod.ts";
import { httpsGlobals, nextLeaf } from "./clients.ts";
import { NO_PEBBLE, Pebble, site } from "./pebble.ts";
import { makePair } from "./pki.ts";

interface Seen {
  readonly path: string;
  readonly payload: Record<string, unknown>;
}

type Fault = "503" | "drop" | "drop after" | { readonly body: object; readonly headers?: Record<string, string> };

async function startRelay(
  pebble: Pebble,
  faultFor: (seen: Seen, count: number) => Fault | undefined,
  extras: object = {},
) {
  const seen: Seen[] = [];
  const sockets = new Set<Socket>();
  const client = new WebClient({ roots: [pebble.own.cert] });
  const endpoint = tcpEndpoint(LOOPBACK, Number(new URL(pebble.directory).port));
  const port = freePort();
  const base = `https://${LOOPBACK}:${port}`;
  const server = createServer(
    makePair("relay", { signer: pebble.own, names: [LOOPBACK] }),
    async (incoming, response) => {
      sockets.add(incoming.socket);
      const body = Buffer.concat(await incoming.toArray()).toString();
      const payload = JSON.parse(Buffer.from(JSON.parse(body || "{}").payload ?? "", "base64url").toString() || "{}");
      const entry = { path: incoming.url!.split("/")[1], payload };
      const fault = faultFor(entry, seen.filter(({ path }) => path === entry.path).length);
      seen.push(entry);
      if (fault === "503") return response.writeHead(503, { "Retry-After": "1" }).end();
      if (fault === "drop") return incoming.socket.destroy();
      if (typeof fault === "object") return response.writeHead(200, fault.headers).end(JSON.stringify(fault.body));
      const headers = { "Content-Type": "application/jose+json" };
      const answer = await client.request({
        method: incoming.method,
        url: base + incoming.url,
        endpoint,
        headers,
        body: body || undefined,
      }).catch(() => null);
      if (fault === "drop after" || answer === null) return incoming.socket.destroy();
      for (const [name, value] of answer.fields) {
        if (/^(location|replay-nonce)$/i.test(name)) {
          response.setHeader(name, value);
        }
      }
      const more = JSON.parse(JSON.stringify(extras).replaceAll("BASE", base));
      response.writeHead(answer.status).end(
        entry.path === "dir" ? JSON.stringify({ ...JSON.parse(answer.text), ...more }) : answer.text,
      );
    },
  ).listen(port, LOOPBACK);
  await once(server, "listening");
  return {
    sockets,
    globals: pebble.globals().replace(pebble.directory, `${base}/dir`),
    of: (path: string) => seen.filter((one) => one.path === path),
    [Symbol.dispose]() {
      client.close();
      server.close().closeAllConnections();
    },
  };
}

Deno.test("thirty names share a few nonces and connections, though the CA refuses many nonces", NO_PEBBLE, async () => {
  await using pebble = await new Pebble({ env: { PEBBLE_WFE_NONCEREJECT: "30" } }).start();
  using relay = await startRelay(pebble, () => undefined);
  const names = Array.from({ length: 30 }, (_, index) => `n${index}.test`);
  await using server = await startFairway(`${relay.globals}${names.join(", ")} {\n}`, { env: pebble.env });
  for (const name of names) await nextLeaf(server, name);
  assert.equal(pebble.orders, 30);
  assert.ok(
    relay.of("nonce-plz").length <= 10 && relay.sockets.size <= 10,
    `${relay.of("nonce-plz").length} and ${relay.sockets.size}`,
  );
});

Deno.test("each step outlives a 503 and a dropped connection, and an order is finalised once", NO_PEBBLE, async () => {
  await using pebble = await new Pebble({ env: { PEBBLE_WFE_NONCEREJECT: "0" } }).start();
  using relay = await startRelay(pebble, ({ path }, count) => {
    if (count > 0) return undefined;
    return path === "finalize-order" || path === "chalZ"
      ? "drop after"
      : path === "order-plz" || path === "certZ"
      ? "503"
      : "drop";
  });
  await using server = await startFairway(relay.globals + site("a.test"), { env: pebble.env });
  await nextLeaf(server, "a.test");
  assert.deepEqual([pebble.orders, relay.of("finalize-order").length], [1, 1]);
  assert.doesNotMatch(server.output, /cannot obtain/);
});

Deno.test(
  "the CA's advice brings a renewal forward, once, and the order names what it replaces",
  NO_PEBBLE,
  async () => {
    await using pebble = await new Pebble({ env: { PEBBLE_WFE_NONCEREJECT: "0" } }).start();
    const body = { suggestedWindow: { start: "2020-01-01T00:00:00Z", end: "2020-01-02T00:00:00Z" } };
    const extras = { renewalInfo: "BASE/advice", meta: { profiles: { shortlived: "" } } };
    using relay = await startRelay(pebble, ({ path }) => path === "advice" ? { body } : undefined, extras);
    await using server = await startFairway(
      relay.globals + site("a.test", "profile shortlived") + site("b.test", "profile other"),
      { env: pebble.env },
    );
    await server.waitForOutput(/no profile \W+other\W+; it has shortlived/);
    await waitUntil("advice on the second certificate", () => relay.of("advice").length === 2);
    await server.stop();
    const [first, second, ...more] = relay.of("order-plz").map(({ payload }) => payload);
    assert.deepEqual([first.profile, first.replaces, more], ["shortlived", undefined, []]);
    const serial = Buffer.from(String(second.replaces).split(".")[1], "base64url").toString("hex").replace(/^00/, "");
    assert.ok(pebble.ca.output.includes(`Issued certificate serial ${serial}`));
  },
);

Deno.test("an issuer that a reload adds is tried, though the first has asked for a long pause", async () => {
  const problem = JSON.stringify({ type: "urn:ietf:params:acme:error:rateLimited" });
  using ca = await startUpstream({ answer: () => formatResponse(problem, ["Retry-After: 86400"], 429) });
  const config = (more: string) =>
    `${httpsGlobals()}a.test {\ntls {\nissuer acme http://${ca.address}/dir\n${more}\n}\n}`;
  await using server = await startFairway(config(""));
  await server.waitForOutput("cannot obtain");
  server.folder.write({ Caddyfile: config("issuer internal") });
  server.signal("SIGHUP");
  assert.match((await nextLeaf(server, "a.test")).issuer, /Local Authority/);
  assert.equal(ca.requests.length, 1);
});
