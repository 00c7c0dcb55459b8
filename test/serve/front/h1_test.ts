import assert from "node:assert/strict";
import { formatRequest, rawConnect, request } from "../../support/mod.ts";
import { SOCKETS, testScripted } from "./scripted.ts";

const HOST = "Host: a\r\n";

testScripted("requests", {}, async (server, step) => {
  const seen = async (raw: string) => {
    using client = await rawConnect(server.port);
    await client.write(raw);
    return JSON.parse((await client.readResponse()).body);
  };
  const refusals = async (rows: [string, number][]) => {
    for (const [raw, status] of rows) {
      using client = await rawConnect(server.port);
      await client.write(raw);
      assert.equal((await client.readResponse()).status, status, JSON.stringify(raw.slice(0, 200)));
    }
    assert.deepEqual(server.events.filter((event) => event.began?.startsWith("/bad")), []);
  };

  await step("the target and the host reach the handler as they came", async () => {
    const { target, host, connection } = await seen("GET //a%2fb/../\xc3\xa9? HTTP/1.1\r\nHost: A.test:81\r\n\r\n");
    assert.deepEqual([target, host], [{ path: "//a%2fb/../\xc3\xa9", query: "" }, "A.test:81"]);
    assert.deepEqual([connection.remoteAddress, connection.localPort], ["127.0.0.1", server.port]);
  });

  await step("an absolute target's authority takes the place of Host", async () => {
    const { target, host } = await seen(`GET http://b.test?x HTTP/1.1\r\n${HOST}\r\n`);
    assert.deepEqual([target, host], [{ path: "/", query: "x" }, "b.test"]);
  });

  await step("OPTIONS * is answered without a handler", async () => {
    const response = await request(server.port, "OPTIONS *");
    assert.deepEqual([response.status, response.body], [200, ""]);
  });

  await step("what is malformed or ambiguous reaches no handler", () =>
    refusals([
      [`GET /bad%2 HTTP/1.1\r\n${HOST}\r\n`, 400],
      ["GET /bad HTTP/1.1\r\nHost: a/bad?\r\n\r\n", 400],
      ["GET /bad HTTP/1.1\r\nHost: ..\r\n\r\n", 400],
      [`GET http://user@a/bad HTTP/1.1\r\n${HOST}\r\n`, 400],
      [`GET /bad HTTP/1.1\r\n${HOST}${HOST}\r\n`, 400],
      [`GET /bad HTTP/1.1\r\n${HOST}A: 1\r\n folded\r\n\r\n`, 400],
      [`POST /bad HTTP/1.1\r\n${HOST}Content-Length: 1\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n`, 400],
      [`CONNECT a:443 HTTP/1.1\r\n${HOST}\r\n`, 501],
    ]));

  await step("a refusal's status names its cause", () =>
    refusals([
      [`GET /bad HTTP/1.1\r\n${HOST}A: ${"a".repeat(1_200_000)}\r\n\r\n`, 431],
      [`GET /bad HTTP/1.1\r\n${HOST}${"A: 1\r\n".repeat(1000)}\r\n`, 431],
      [`GET /bad HTTP/2.0\r\n${HOST}\r\n`, 505],
      [`GET /bad HTTP/1.1\r\n${HOST}Expect: more\r\n\r\n`, 417],
      [`POST /bad HTTP/1.1\r\n${HOST}Transfer-Encoding: gzip, chunked\r\n\r\n`, 501],
      ["GET /bad HTTP/1.1\rHost: a\r\r", 400],
      ["\x16\x03\x01\x02\x00\x01", 400],
    ]), SOCKETS);

  await step("pipelined requests are answered in order", async () => {
    using client = await rawConnect(server.port);
    const bodies = Array.from({ length: 3000 }, (_, index) => "x".repeat(index % 7 + 1));
    const text = bodies.map((body, index) => formatRequest("POST /count", { body, chunked: index % 2 === 0 })).join("");
    const sent = client.write(text);
    for (const body of bodies) assert.equal((await client.readResponse()).body, String(body.length));
    await sent;
  }, SOCKETS);

  await step("a large body streams in and out", async () => {
    const body = "0123456789".repeat(1_000_000);
    for (const chunked of [false, true]) {
      using client = await rawConnect(server.port);
      const [, response] = await Promise.all([
        client.write(formatRequest("POST /echo", { body, chunked })),
        client.readResponse(),
      ]);
      assert.ok(response.body === body);
    }
  });

  await step("a client that sends 47 MB before it reads gets its 413", async () => {
    const body = "x".repeat(47_000_000);
    assert.equal((await request(server.port, "POST /refuse", { body })).body, "too large");
    assert.equal((await request(server.port, "POST /cap", { body, chunked: true })).status, 413);
  });

  await step("a short body that nobody reads is not taken for the next request", async () => {
    using client = await rawConnect(server.port);
    const body = formatRequest("GET /bad");
    await client.write(formatRequest("POST /refuse", { body }).slice(0, -body.length));
    assert.equal((await client.readResponse()).status, 413);
    await client.write(body + formatRequest("GET /next"));
    assert.equal(JSON.parse((await client.readResponse()).body).target.path, "/next");
  }, SOCKETS);

  await step("100 Continue is sent only for a body that is wanted", async () => {
    const head = (path: string) => `POST ${path} HTTP/1.1\r\n${HOST}Expect: 100-continue\r\nContent-Length: 2\r\n\r\n`;
    using client = await rawConnect(server.port);
    await client.write(head("/count"));
    assert.equal((await client.readHead())?.status, 100);
    await client.write("ab");
    assert.equal((await client.readResponse()).body, "2");
    await client.write(head("/refuse"));
    const refusal = await client.readResponse();
    assert.deepEqual([refusal.status, refusal.interim, refusal.get("connection")], [413, [], "close"]);
  }, SOCKETS);

  await step("trailers pass in both directions", async () => {
    using client = await rawConnect(server.port);
    await client.write(
      `POST /echo HTTP/1.1\r\n${HOST}Transfer-Encoding: chunked\r\n\r\n1\r\na\r\n0\r\nX: 1\r\nHost: b\r\n\r\n`,
    );
    assert.deepEqual((await client.readResponse()).trailers, [["X", "1"]]);
  }, SOCKETS);

  await step("a broken chunk fails the body, and ends the connection", async () => {
    using client = await rawConnect(server.port);
    await client.write(
      `POST /count HTTP/1.1\r\n${HOST}Transfer-Encoding: chunked\r\n\r\nzz\r\n${formatRequest("GET /bad")}`,
    );
    assert.equal((await client.readResponse()).status, 400);
    assert.equal(await client.readToEnd(), "");
  }, SOCKETS);

  await step("a client that closes its half still gets its answers", async () => {
    using client = await rawConnect(server.port);
    await client.write(formatRequest("GET /large") + formatRequest("POST /count", { body: "abc" }));
    client.end();
    assert.equal((await client.readResponse()).body.length, 8_000_000);
    assert.equal((await client.readResponse()).body, "3");
    assert.equal(await client.readToEnd(), "");
  }, SOCKETS);
});

testScripted("replies", {}, async (server, step) => {
  async function begin(path: string, version = "1.1") {
    const client = await rawConnect(server.port);
    await client.write(`GET ${path} HTTP/${version}\r\n${HOST}\r\n`);
    return client;
  }

  await step("a reply has a Date, and its exchange ends once with its sizes", async () => {
    const response = await request(server.port, "POST /count", { body: "x".repeat(100_000) });
    assert.match(response.get("date")!, /^\w{3}, \d\d \w{3} \d{4} [\d:]{8} GMT$/);
    const ending = { ended: "/count", status: 200, complete: true, bytesRead: 100_000, bytesSent: 6 };
    assert.deepEqual(await server.event({ ended: "/count" }), ending);
  });

  await step("HEAD and 204 send no body", async () => {
    using client = await rawConnect(server.port);
    for (const [line, length] of [["HEAD /refuse", "9"], ["GET /empty", undefined], ["GET /refuse", "9"]]) {
      await client.write(formatRequest(line!));
      const response = await client.readResponse(line!.split(" ")[0]);
      assert.deepEqual([response.line.slice(0, 8), response.get("content-length")], ["HTTP/1.1", length]);
    }
  });

  await step("no field can add a line or change the framing", async () => {
    const response = await request(server.port, "GET /inject");
    const names = response.fields.map(([name]) => name.toLowerCase()).sort();
    assert.deepEqual([names, response.body], [["a", "c", "content-length", "date"], "ok"]);
  });

  await step("repeated lines stay apart, and their bytes as they are", async () => {
    const response = await request(server.port, "GET /repeat");
    assert.deepEqual([response.all("set-cookie"), response.get("x")], [["a", "b"], "caf\xc3\xa9\xff"]);
  });

  await step("what a handler throws is one 500, or its own status", async () => {
    assert.equal((await request(server.port, "GET /throw")).status, 500);
    assert.equal((await request(server.port, "GET /reject")).status, 503);
    assert.equal((await server.event({ level: "error" })).error, "a bug");
  });

  await step("a part is sent as soon as it is there", async () => {
    using client = await begin("/parts");
    await client.readUntil("first");
    await server.release();
    assert.match(await client.readUntil("0\r\n"), /second/);
  });

  await step("a reply that breaks off, or is not of its length, gets no ending", async () => {
    for (const path of ["/broken", "/short", "/long"]) {
      using client = await begin(path);
      await client.readUntil("first");
      await server.release();
      assert.equal((await client.readToEnd()).trim(), "", path);
      assert.equal((await server.event({ ended: path })).complete, false);
    }
  });

  await step("an HTTP/1.0 client learns of a break by a reset", async () => {
    for (const [path, complete] of [["/parts", true], ["/broken", false]] as const) {
      using client = await begin(path, "1.0");
      assert.doesNotMatch(await client.readUntil("first"), /chunked/);
      await server.release();
      await client.readToEnd();
      assert.equal(client.error === null, complete);
    }
  }, SOCKETS);

  await step("an aborted request gets no whole response", async () => {
    using client = await begin("/abort");
    assert.ok(!(await client.tryReadResponse())?.complete);
  });

  await step("a reply can close the connection", async () => {
    using client = await begin("/close");
    assert.match(await client.readToEnd(), /connection: close.*bye$/is);
  }, SOCKETS);

  await step("interim responses go to HTTP/1.1 clients only", async () => {
    assert.equal((await request(server.port, "GET /hints")).interim[0]?.get("link"), "</a.css>");
    using old = await begin("/hints", "1.0");
    assert.deepEqual((await old.readResponse()).interim, []);
  }, SOCKETS);

  await step("a client that leaves ends its exchange, and a late reply is cancelled", async () => {
    const client = await begin("/late");
    await server.event({ began: "/late" });
    client.close();
    assert.equal((await server.event({ ended: "/late" })).status, null);
    const before = server.events.filter((event) => event.cancelled).length;
    await server.release();
    await server.event({ cancelled: true }, before + 1);
  });

  await step("a client that leaves in mid-stream ends its exchange", async () => {
    const client = await begin("/endless");
    await client.read(200_000);
    client.close();
    assert.equal((await server.event({ ended: "/endless" })).complete, false);
  });

  await step("any upgrade is a tunnel, with early bytes and half-close", async () => {
    using client = await rawConnect(server.port);
    await client.write(formatRequest("GET /tunnel", { headers: ["Connection: upgrade", "Upgrade: echo"] }) + "early");
    const head = await client.readResponse();
    assert.deepEqual([head.status, head.get("connection"), head.get("upgrade")], [101, "Upgrade", "echo"]);
    const bulk = "y".repeat(10_000_000);
    const [, echo] = await Promise.all([client.write(bulk).then(() => client.end()), client.readToEnd()]);
    assert.ok(echo === `early${bulk}bye`, `${echo.length} bytes`);
    assert.equal((await server.event({ ended: "/tunnel" })).complete, true);
  }, SOCKETS);

  await step("every exchange that began has ended once", async () => {
    assert.equal((await server.order({ close: 20_000 })).connections, 0);
    const paths = (key: string) => server.events.flatMap((event) => event[key] ?? []).sort();
    assert.deepEqual(paths("ended"), paths("began"));
  });
});
