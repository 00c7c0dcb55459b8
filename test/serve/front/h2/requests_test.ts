import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { once } from "node:events";
import { type ClientHttp2Stream, connect, type IncomingHttpHeaders, type OutgoingHttpHeaders } from "node:http2";
import { LOOPBACK, request, within } from "../../../support/mod.ts";
import * as raw from "./raw_h2.ts";
import { SOCKETS, testScripted } from "../scripted.ts";

const H2C = { kinds: SOCKETS, protocols: ["h1", "h2c"] };

function open(port: number) {
  const session = connect(`http://${LOOPBACK}:${port}`).on("error", () => {});
  return {
    session,
    send(path: string, headers: OutgoingHttpHeaders = {}, options = {}): ClientHttp2Stream {
      return session.request({ ":path": path, ...headers }, options).on("error", () => {});
    },
    [Symbol.dispose]: () => session.destroy(),
  };
}

function outcome(stream: ClientHttp2Stream) {
  const result = { headers: {} as IncomingHttpHeaders, trailers: {} as IncomingHttpHeaders, body: "", code: 0 };
  stream.on("response", (headers) => result.headers = headers).on("trailers", (trailers) => result.trailers = trailers);
  stream.on("data", (chunk: Buffer) => result.body += chunk.toString("latin1"));
  const closed = new Promise((resolve) => stream.on("close", resolve));
  return within("the stream's end", closed.then(() => ({ ...result, code: stream.rstCode })));
}

testScripted("HTTP/2 with an ordinary client", H2C, async (server, step) => {
  using client = open(server.port);

  await step("the path stays raw, crumbs are joined, and HTTP/1.1 shares the port", async () => {
    const seen = JSON.parse((await outcome(client.send("//a%2fb/../c?", { cookie: ["a=1", "b=2"] }))).body);
    assert.deepEqual([seen.target, seen.protocol], [{ path: "//a%2fb/../c", query: "" }, "HTTP/2.0"]);
    assert.deepEqual(seen.fields, [["cookie", "a=1; b=2"]]);
    assert.equal(JSON.parse((await request(server.port, "GET /")).body).protocol, "HTTP/1.1");
  });

  await step("fields are made fit, and keep their bytes", async () => {
    const { headers } = await outcome(client.send("/repeat"));
    assert.deepEqual([headers["set-cookie"], headers.x, headers["content-length"]], [
      ["a", "b"],
      "caf\xc3\xa9\xff",
      "2",
    ]);
    assert.equal((await outcome(client.send("/inject"))).headers.a, "1  B: 2");
    assert.equal((await outcome(client.send("/close"))).body, "bye");
    const head = await outcome(client.send("/refuse", { ":method": "HEAD" }));
    assert.deepEqual([head.headers["content-length"], head.body], ["9", ""]);
  });

  await step("bodies run both ways at once, with trailers", async () => {
    const stream = client.send("/echo", { ":method": "POST" }, { waitForTrailers: true });
    const result = outcome(stream);
    stream.on("wantTrailers", () => stream.sendTrailers({ "x-sum": "7" }));
    stream.write("ping");
    await once(stream, "data");
    stream.end("x".repeat(5_000_000));
    const { body, trailers } = await result;
    assert.deepEqual([body.length, trailers["x-sum"]], [5_000_004, "7"]);
    assert.equal((await server.event({ ended: "/echo" })).complete, true);
  });

  await step("large replies share a connection", async () => {
    const results = await Promise.all([1, 2, 3, 4, 5, 6].map(() => outcome(client.send("/large"))));
    assert.deepEqual(results.map(({ body }) => body.length), Array(6).fill(8_000_000));
  });

  await step("interim responses come first", async () => {
    const hinted = client.send("/hints");
    assert.equal((await within("a 103", once(hinted, "headers")))[0].link, "</a.css>");
    const upload = client.send("/count", { ":method": "POST", expect: "100-continue" });
    upload.on("continue", () => upload.end("abc"));
    assert.equal((await outcome(upload)).body, "3");
  });

  await step("an upload that is refused gets its answer", async () => {
    const stream = client.send("/cap", { ":method": "POST" });
    stream.end(Buffer.alloc(5_000_000));
    assert.equal((await within("the answer", once(stream, "response")))[0][":status"], 413);
    assert.equal((await server.event({ ended: "/cap" })).status, 413);
  });

  await step("a reply that breaks off resets its stream alone", async () => {
    for (const path of ["/broken", "/short", "/long"]) {
      const stream = client.send(path);
      const result = outcome(stream);
      await once(stream, "data");
      await server.release();
      assert.notEqual((await result).code, 0, path);
    }
    assert.notEqual((await outcome(client.send("/abort"))).code, 0);
    assert.equal((await outcome(client.send("/throw"))).headers[":status"], 500);
  });

  await step("a reset ends the exchange", async () => {
    const stream = client.send("/endless");
    await once(stream, "data");
    stream.close(8);
    assert.equal((await server.event({ ended: "/endless" })).complete, false);
  });

  await step("a close lets open streams finish", async () => {
    const stream = client.send("/count", { ":method": "POST" });
    const result = outcome(stream);
    await server.event({ began: "/count" }, 2);
    const closed = server.order({ close: 60_000 });
    await within("GOAWAY", once(client.session, "goaway"));
    stream.end("ab");
    assert.equal((await result).body, "2");
    await closed;
  });
});

testScripted("HTTP/2 with bad input", H2C, async (server, step) => {
  const began = (path: string) => server.events.filter((event) => event.began === path).length;

  await step("what would be ambiguous in HTTP/1.1 reaches no handler", async () => {
    const lines: raw.Lines = [
      ["a", "1\r\nb: 2"],
      ["a", "1\0"],
      ["a: 1\r\nb", "2"],
      ["a b", "2"],
      ["A", "1"],
      ["transfer-encoding", "chunked"],
      ["connection", "close"],
      ["te", "gzip"],
      ["expect", "a, 100-continue"],
      ["host", "other.test"],
      ["content-length", "5"],
      ["content-length", "+0"],
      [":path", "/bad"],
      ["a", "a".repeat(100_000)],
    ];
    const heads = [
      ...lines.map((line) => [...raw.pseudo("/bad"), line]),
      ...["/bad HTTP/1.1", "/bad\r\n", "/bad%", "bad", "http://a/bad"].map((path) => raw.pseudo(path)),
      raw.pseudo("/bad", "GET /x"),
    ];
    const before = server.events.length;
    const passed = [];
    for (const head of heads) {
      using client = await raw.connectRaw(server.port, raw.head(1, head));
      await raw.nextFrame(client, raw.HEADERS, raw.RESET, raw.GOAWAY);
      await server.order({ swap: H2C });
      if (server.events.slice(before).filter((event) => event.began).length > passed.length) passed.push(head.at(-1));
    }
    assert.deepEqual(passed, []);
  });

  await step("a body that is not of its length, or is reset, is never taken for whole", async () => {
    const start = (...lines: raw.Lines) => raw.head(1, [...raw.pseudo("/count", "POST"), ...lines], false);
    const rows: [string, string][] = [
      [start(["content-length", "5"]), raw.frame(raw.DATA, raw.END_STREAM, 1, "abc")],
      [start(["content-length", "2"]), raw.frame(raw.DATA, raw.END_STREAM, 1, "abc")],
      [start(), raw.frame(raw.DATA, 0, 1, "abc") + raw.frame(raw.RESET, 0, 1, raw.word(0))],
      [start(), raw.frame(raw.DATA, 0, 1, "abc") + raw.frame(raw.RESET, 0, 1, raw.word(8))],
    ];
    for (const [index, [head, rest]] of rows.entries()) {
      using client = await raw.connectRaw(server.port, head);
      await server.event({ began: "/count" }, index + 1);
      await client.write(rest);
      assert.notEqual((await server.event({ ended: "/count" }, index + 1)).status, 200, `row ${index}`);
    }
  });

  await step("streams beyond the bound are refused", async () => {
    const heads = Array.from({ length: 300 }, (_, index) => raw.head(2 * index + 1, raw.pseudo("/wait")));
    using client = await raw.connectRaw(server.port, heads.join(""));
    assert.equal((await raw.nextFrame(client, raw.RESET))?.payload.readUInt32BE(), 7);
    await server.order({ swap: H2C });
    assert.equal(began("/wait"), 250);
  });

  await step("a client that resets streams without end is dropped", async () => {
    const pairs = Array.from(
      { length: 5000 },
      (_, index) => raw.head(2 * index + 1, raw.pseudo("/late")) + raw.frame(raw.RESET, 0, 2 * index + 1, raw.word(8)),
    );
    using client = await raw.connectRaw(server.port, pairs.join(""));
    await client.readToEnd();
    assert.ok(began("/late") < 2500);
  });

  await step("a head that never ends is dropped", async () => {
    const more = raw.frame(raw.CONTINUATION, 0, 1, raw.block([["a", "a".repeat(16_000)]])).repeat(300);
    using client = await raw.connectRaw(
      server.port,
      raw.frame(raw.HEADERS, 0, 1, raw.block(raw.pseudo("/bad"))) + more,
    );
    await raw.nextFrame(client, raw.GOAWAY, raw.RESET);
    assert.equal(began("/bad"), 0);
  });

  await step("timeouts drop a silent connection, and a stream whose window stays shut", async () => {
    await server.order({ swap: { ...H2C, limits: { readHeader: 300 } } });
    using silent = await raw.connectRaw(server.port, "");
    await silent.readToEnd();
    await server.order({ swap: { ...H2C, limits: { writeIdle: 300, idle: 300 } } });
    using onStalled = await raw.connectRaw(server.port, raw.head(1, raw.pseudo("/large")));
    assert.equal((await server.event({ ended: "/large" })).complete, false);
    await onStalled.readToEnd();
  });

  await step("the server lives on, and every exchange has ended once", async () => {
    await server.order({ close: 20_000 });
    const count = (key: string) => server.events.filter((event) => event[key]).length;
    assert.deepEqual([count("ended"), server.events.filter((event) => event.level === "error")], [count("began"), []]);
  });
});
