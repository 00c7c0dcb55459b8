// HTTP/3 to clients, with aioquic, Chromium and Caddy as the peers.

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { chromium } from "playwright-core";
import { httpsGlobals, nextLeaf } from "../../../certificates/clients.ts";
import { pairFiles, serverPair } from "../../../certificates/pki.ts";
import { connectH3, NO_AIOQUIC } from "../../../support/h3_client.ts";
import {
  type Fairway,
  formatResponse,
  freePort,
  lacking,
  LOOPBACK,
  request,
  runCommand,
  startFairway,
  type StartOptions,
  startUpstream,
  tool,
  waitUntil,
} from "../../../support/mod.ts";

const front = "executable";
const MALFORMED = 0x10e;

async function serve(sites: string, options: StartOptions & { more?: string } = {}): Promise<Fairway> {
  const server = await startFairway(httpsGlobals(options.more) + sites, { front, ...options });
  await nextLeaf(server, "localhost");
  return server;
}

async function altSvc(server: Fairway, host: string): Promise<string> {
  const { stdout } = await runCommand([
    tool("curl"),
    "-sk",
    "-o",
    "/dev/null",
    "-w",
    "%header{alt-svc}",
    "--connect-to",
    "::127.0.0.1:",
    `https://${host}:${server.port}/`,
  ]);
  return stdout;
}

Deno.test("a request reaches the upstream exactly, and its answer comes back whole", NO_AIOQUIC, async () => {
  using upstream = await startUpstream({
    answer: ({ target }) =>
      target === "/trailers"
        ? "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nok\r\n0\r\nX-Sum: 7\r\n\r\n"
        : formatResponse("x".repeat(target === "/large" ? 3e6 : 2), [
          "Set-Cookie: a",
          "Set-Cookie: b",
          "Age: 1",
          "Age: 2",
          "X-Bytes: \xe9\xc3\xa9",
        ]),
  });
  await using server = await serve(`localhost {\nlog\nreverse_proxy ${upstream.address}\n}`);
  assert.equal(await altSvc(server, "localhost"), `h3=":${server.port}"; ma=2592000`);
  using client = await connectH3(server.port, "localhost", 0.02);

  const plain = await client.request("GET /a%2Fb/../\xc3\xa9\xff?", {
    fields: [["cookie", "a=1"], ["7", "\xe9"], ["cookie", "b=2"]],
  });
  assert.deepEqual(
    [upstream.last.target, ...["cookie", "7", "via", "transfer-encoding"].map((name) => upstream.last.get(name))],
    ["/a%2Fb/../\xc3\xa9\xff?", "a=1; b=2", "\xe9", "3.0 Fairway", undefined],
  );
  assert.deepEqual(plain.fields.slice(0, 4), [["set-cookie", "a"], ["set-cookie", "b"], ["age", "1, 2"], [
    "x-bytes",
    "\xe9\xc3\xa9",
  ]]);

  const large = await client.request("POST /large", { body: "0123456789", times: 300_000, trailers: [["x-sum", "9"]] });
  assert.deepEqual([large.size, upstream.last.body.length, upstream.last.trailers], [3e6, 3e6, [["x-sum", "9"]]]);
  assert.deepEqual((await client.request("GET /trailers")).trailers, [["x-sum", "7"]]);
  const many = await client.all(Array.from({ length: 300 }, (_, index) => ({ line: `GET /${index}` })));
  assert.deepEqual(new Set(many.map(({ body }) => body)), new Set(["xx"]));
  assert.match((await server.stop()).stderr, /"proto":"HTTP\/3.0"/);
});

Deno.test("what is malformed, too large or too slow is refused, and the connection goes on", NO_AIOQUIC, async () => {
  using upstream = await startUpstream();
  await using server = await serve(
    `localhost {\nrequest_body {\nmax_size 1000\n}\nreverse_proxy ${upstream.address}\n}`,
    {
      more: "servers {\ntimeouts {\nread_body 1s\n}\n}",
    },
  );
  using client = await connectH3(server.port, "localhost");
  const lines = (count: number, size: number) =>
    Array.from({ length: count }, (_, index) => [`x-${index}`, "v".repeat(size)] as const);
  const outcomes = await client.all([
    { line: "GET /", fields: [["connection", "close"]] },
    { line: "GET /", fields: [["Upper", "case"]] },

    { line: "GET /a b" },

    { line: "POST /", body: "x", times: 2000 },
    { line: "POST /", body: "x", unfinished: true },
  ]);
  assert.deepEqual(outcomes.map(({ status, reset }) => status ?? reset), [MALFORMED, MALFORMED, MALFORMED, 413, 408]);
  await client.request("GET /", { fields: [["x", "a\r\nb: c"]] });
  assert.deepEqual([upstream.last.get("x"), upstream.last.get("b")], [undefined, undefined]);
  for (const length of ["3", "5"]) {
    using liar = await connectH3(server.port, "localhost");
    assert.equal(
      (await liar.request("POST /", { fields: [["content-length", length]], body: "four" })).closed,
      MALFORMED,
    );
  }
  assert.equal((await client.request("GET /", { fields: lines(200, 1) })).status, 200);
  assert.equal(upstream.last.get("x-199"), "v");
  await using strict = await serve("localhost {\nrespond ok\n}", { more: "servers {\nmax_header_size 1000\n}" });
  using other = await connectH3(strict.port, "localhost");
  assert.equal((await other.request("GET /", { fields: lines(3, 500) })).status, 431);
  assert.equal((await client.request("GET /", { fields: Array(1100).fill(["accept", "*/*"]) })).status, 431);
});

Deno.test("a client that cancels frees the upstream", NO_AIOQUIC, async () => {
  using upstream = await startUpstream({ answer: () => new Promise(() => {}) });
  await using server = await serve(`localhost {\nlog\nreverse_proxy ${upstream.address}\n}`);
  using client = await connectH3(server.port, "localhost");
  await client.request("GET /", { cancelAfter: 500 });
  assert.equal(upstream.requests.length, 1);
  await waitUntil("the log has the request", () => /"status":499/.test(server.stderr));
});

Deno.test(
  "a site that wants a client's certificate, or has no certificate ahead, is not offered",
  NO_AIOQUIC,
  async () => {
    await using server = await serve(
      "localhost, *.wild.localhost {\nrespond open\n}\nclosed.wild.localhost {\ntls {\nclient_auth {\nmode request\n}\n}\nrespond closed\n}\n" +
        "https:// {\ntls internal {\non_demand\n}\nrespond late\n}",
      { more: "servers {\nstrict_sni_host insecure_off\n}" },
    );
    await nextLeaf(server, "a.wild.localhost");
    const offered = (names: string[]) => Promise.all(names.map(async (name) => await altSvc(server, name) !== ""));
    assert.deepEqual(await offered(["a.wild.localhost", "closed.wild.localhost", "late.localhost"]), [
      true,
      false,
      false,
    ]);
    using open = await connectH3(server.port, "a.wild.localhost");
    assert.equal((await open.request("GET /")).body, "open");
    assert.equal((await open.request("GET /", { host: "closed.wild.localhost" })).status, 421);
  },
);

Deno.test(
  "a reload keeps connections and brings a new certificate, and a stop lets a request finish",
  NO_AIOQUIC,
  async () => {
    const release = Promise.withResolvers<string>();
    using upstream = await startUpstream({ answer: () => release.promise });
    const site = (text: string) =>
      `localhost {\ntls ${text}.crt ${text}.key\nrespond / ${text}\nreverse_proxy /slow ${upstream.address}\n}`;
    const files = pairFiles({ one: serverPair("one", "localhost"), two: serverPair("two", "localhost") });
    await using server = await serve(site("one"), { files });
    using client = await connectH3(server.port, "localhost");
    server.folder.write({ Caddyfile: httpsGlobals() + site("two") });
    server.signal("SIGUSR1");
    await waitUntil("the reload", async () => (await client.request("GET /")).body === "two");
    using later = await connectH3(server.port, "localhost");
    assert.notEqual(later.serial, client.serial);

    const slow = client.request("GET /slow");
    await waitUntil("the request is upstream", () => upstream.requests.length > 0);
    const stopped = server.stop();
    await waitUntil("the stop", () => server.stderr.includes("stopping"));
    release.resolve(formatResponse("late"));
    assert.deepEqual([(await slow).body, (await stopped).code], ["late", 0]);
  },
);

Deno.test("workers share the port", NO_AIOQUIC, async () => {
  await using server = await serve("localhost {\nrespond ok\n}", { more: "workers 2" });
  for (let round = 0; round < 4; round++) {
    await waitUntil("it is announced", async () => await altSvc(server, "localhost") !== "");
    using client = await connectH3(server.port, "localhost");
    assert.equal((await client.request("GET /")).body, "ok");
  }
});

Deno.test("a UDP port that is taken is a warning, and is not announced until it is free", async () => {
  const port = freePort();
  const taken = createSocket("udp4").bind(port, LOOPBACK);
  await once(taken, "listening");
  await using server = await serve("localhost {\nrespond ok\n}", { env: { PORT: String(port) } });
  assert.equal(await altSvc(server, "localhost"), "");
  assert.match(server.stderr, /cannot serve HTTP\/3/);
  taken.close();
  await waitUntil("it is announced", async () => await altSvc(server, "localhost") !== "");
});

Deno.test("Chromium loads a page over HTTP/3", { ignore: lacking("chromium") }, async () => {
  await using server = await serve("localhost {\nrespond {http.request.proto}{uri}\n}");
  const key = (await nextLeaf(server, "localhost")).publicKey.export({ type: "spki", format: "der" });
  const pin = Buffer.from(await crypto.subtle.digest("SHA-256", new Uint8Array(key))).toString("base64");
  await using browser = await chromium.launch({
    executablePath: tool("chromium"),
    args: [
      `--origin-to-force-quic-on=localhost:${server.port}`,
      `--ignore-certificate-errors-spki-list=${pin}`,
      "--host-resolver-rules=MAP localhost 127.0.0.1",
    ],
  });
  const page = await browser.newPage();
  assert.equal(await (await page.goto(`https://localhost:${server.port}/a%2Fb?`))!.text(), "HTTP/3.0/a%2Fb?");
});

for (const [client, origin] of [["caddy", front], [front, "caddy"], [front, front]] as const) {
  Deno.test(`"versions 3" in ${client} reaches ${origin}`, { ignore: lacking("caddy") }, async () => {
    using app = await startUpstream({ answer: ({ body }) => formatResponse(body || "empty") });
    const files = pairFiles({ own: serverPair("own", "localhost") });
    await using far = await serve(`localhost {\ntls own.crt own.key\nreverse_proxy ${app.address}\n}`, {
      front: origin,
      files,
    });
    const via = (path: string, lines: string) =>
      `reverse_proxy ${path} https://${LOOPBACK}:${far.port} {\nheader_up Host localhost\ntransport http {\nversions 3\n${lines}\n}\n}\n`;
    // Caddy's HTTP/3 transport loses its trust pool.
    const trusted = `${
      client === "caddy" ? "tls_insecure_skip_verify" : "tls_trust_pool file own.crt"
    }\ntls_server_name`;
    await using near = await startFairway(
      `:{$PORT} {\n${via("/unknown", "tls_server_name localhost")}${via("/other", `${trusted} other.test`)}${
        via("*", `${trusted} localhost`)
      }}`,
      { front: client, files },
    );
    assert.equal((await request(near.port, "GET /a%2Fb?x")).body, "empty");
    assert.deepEqual([app.last.target, app.last.get("via")?.includes("3.0 ")], ["/a%2Fb?x", true]);
    const body = "0123456789".repeat(500_000);
    for (const chunked of [false, true]) {
      assert.ok((await request(near.port, "PUT /", { body, chunked })).body === body);
    }
    for (const path of client === "caddy" ? [] : ["/unknown", "/other"]) {
      assert.equal((await request(near.port, `GET ${path}`)).status, 502);
    }
  });
}
