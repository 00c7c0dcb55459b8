// What depends on how a TLS stream ends, pauses and closes, with real clients.

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { connect as connectH2 } from "node:http2";
import { text } from "node:stream/consumers";
import { connect } from "node:tls";
import {
  formatRequest,
  formatResponse,
  lacking,
  LOOPBACK,
  rawConnect,
  RawConnection,
  request,
  runCommand,
  startFairway,
  startUpstream,
  testOnFronts,
  tool,
  waitUntil,
  withGlobals,
  within,
} from "../../support/mod.ts";
import { tlsConnect } from "../../certificates/clients.ts";
import { pairFiles, serverPair } from "../../certificates/pki.ts";

const BULK = "0123456789abcdef".repeat(500_000);

testOnFronts("a TLS listener", async (front, { step }) => {
  using upstream = await startUpstream({
    answer: (seen) => formatResponse(seen.target === "/bulk" ? BULK : seen.body),
  });
  await using server = await startFairway(
    `https://localhost:{$PORT} {
      tls site.crt site.key
      request_body /small {
        max_size 1kb
      }
      respond /peer {remote_host}
      reverse_proxy ${upstream.address}
    }`,
    {
      front,
      files: { ...pairFiles({ site: serverPair("site", "localhost") }), bulk: BULK },
      globals: "servers {\nlistener_wrappers {\nproxy_protocol {\nallow 127.0.0.1\n}\nhttp_redirect\ntls\n}\n}",
    },
  );
  const url = `https://localhost:${server.port}`;
  const host = "localhost";

  async function secure(before = ""): Promise<RawConnection> {
    const plain = await rawConnect(server.port);
    if (before !== "") await plain.write(before);
    const socket = connect({
      socket: plain.socket.removeAllListeners("data"),
      servername: host,
      rejectUnauthorized: false,
    });
    await once(socket, "secureConnect");
    return new RawConnection(socket);
  }

  await step("takes a PROXY header before the handshake", async () => {
    using client = await secure("PROXY TCP4 192.0.2.1 192.0.2.2 1 2\r\n");
    await client.write(formatRequest("GET /peer", { host }));
    assert.equal((await client.readResponse()).body, "192.0.2.1");
  });

  await step("lets go of a head that its client never finishes", async () => {
    for (const size of [10, 16_000, 50_000]) {
      using client = await secure();
      await client.write(`GET /${"a".repeat(size)}`);
      client.end();
      assert.equal(await client.readToEnd(), "");
    }
    assert.doesNotMatch(server.output, /internal error/);
  });

  await step("redirects plain HTTP, which reaches no site", async () => {
    const response = await request(server.port, "GET //a%2f?", { host: `localhost:${server.port}` });
    assert.deepEqual([response.status, response.get("location"), upstream.accepted], [308, `${url}//a%2f?`, 0]);
  });

  await step("delivers all of a large reply before it closes", async () => {
    using client = await secure();
    await client.write(formatRequest("GET /bulk", { host, headers: ["Connection: close"] }));
    assert.ok((await client.readToEnd()).endsWith(`\r\n\r\n${BULK}`));
  });

  await step("lets a client that sends all before it reads have its 413", async () => {
    using client = await secure();
    await client.write(formatRequest("POST /small", { host, body: BULK.repeat(5) }));
    assert.equal((await client.readResponse()).status, 413);
  });

  await step("carries large bodies over HTTP/2, through narrow windows too", async () => {
    const cwd = server.folder.path;
    const curl = [tool("curl"), "-sSk", "--noproxy", "*", "--http2", "-w", "%{http_version} %{http_code}", "-o", "got"];
    const posted = await runCommand([...curl, "--data-binary", "@bulk", url], { cwd });
    assert.equal(posted.stdout, "2 200", posted.stderr);
    assert.ok(readFileSync(server.folder.join("got")).equals(Buffer.from(BULK)));
    assert.equal((await runCommand([...curl, "--data-binary", "@bulk", `${url}/small`], { cwd })).stdout, "2 413");
    const narrow = await runCommand([tool("nghttp"), "-w12", "-W13", "--header-table-size=0", "-b9", `${url}/bulk`]);
    assert.ok(narrow.stdout === BULK, narrow.stderr);
  });

  await step("serves h2load without a failed request", async () => {
    const { stdout } = await runCommand([tool("h2load"), "-n2000", "-c4", "-m50", `${url}/peer`]);
    assert.match(stdout, /protocol: h2\n.*2000 succeeded, 0 failed.*2000 2xx/s);
  });
}, { ignore: lacking("openssl", "curl", "nghttp", "h2load") });

testOnFronts("a reload can turn TLS on, and a connection from before it then reaches no site", async (front) => {
  const files = pairFiles({ site: serverPair("site", "localhost") });
  await using server = await startFairway(":{$PORT} {\nrespond plain\n}", { front, files });
  using old = await rawConnect(server.port);
  await old.write(formatRequest("GET /"));
  assert.equal((await old.readResponse()).body, "plain");
  server.folder.write({ Caddyfile: withGlobals("https://:{$PORT} {\ntls site.crt site.key\nrespond secret\n}") });
  server.signal("SIGHUP");
  using client = await waitUntil("a handshake", () => tlsConnect(server.port, "localhost").catch(() => null));
  await client.write(formatRequest("GET /", { host: "localhost" }));
  assert.equal((await client.readResponse()).body, "secret");
  await old.write(formatRequest("GET /"));
  assert.equal((await old.tryReadResponse())?.status ?? 400, 400);
}, { ignore: lacking("openssl") });

testOnFronts("a stop lets a large HTTP/2 download finish", async (front) => {
  const files = { ...pairFiles({ site: serverPair("site", "localhost") }), bulk: BULK };
  await using server = await startFairway("https://:{$PORT} {\ntls site.crt site.key\nfile_server\n}", {
    front,
    files,
  });
  const session = connectH2(`https://${LOOPBACK}:${server.port}`, {
    servername: "localhost",
    rejectUnauthorized: false,
  });
  const stream = session.request({ ":path": "/bulk" });
  await once(stream, "response");
  server.signal("SIGTERM");
  await within("GOAWAY", once(session, "goaway"));
  assert.ok(await within("the body", text(stream)) === BULK);
  assert.equal((await server.exited()).code, 0);
  session.destroy();
}, { ignore: lacking("openssl") });
