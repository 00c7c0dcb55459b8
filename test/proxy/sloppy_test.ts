import assert from "node:assert/strict";
import {
  formatRequest,
  freePort,
  lacking,
  rawConnect,
  request,
  startFairway,
  startUpstream,
  TempFolder,
  testOnFronts,
} from "../support/mod.ts";
import { startPhpFpm } from "../support/php_fpm.ts";

const OK = "HTTP/1.1 200 OK\r\n";
const TAG = "X-Tag: a b\r\n";
const SIZED = "Content-Length: 5\r\n\r\nhello";
const CHUNKED = "Transfer-Encoding: chunked\r\n\r\n";
const CHUNKS = "5\r\nhello\r\n0\r\n\r\n";

/** Each means 200, X-Tag "a b" and "hello". */
const SLOPPY = [
  ...["HTTP/1.1 200 OK\n", " HTTP/1.1\t200\tOK\r\n", "http/1.1 200OK\r\r\n", "HTTP/2 200\r\n", "HTTP/1.2 200 \x01\r\n"]
    .map((line) => line + TAG + SIZED),
  ...[
    "X-Tag: a \r\n\t b\r\n \r\n",
    "X-Tag \t: a b\r\n",
    "X-Tag: a\0b\r\r\n",
    "X-Tag: a\rb\n",
    ` stray\r\n${TAG}no field\r\n more\r\n: c\r\nX Y: d\r\n${OK}`,
    `${TAG}Content-Length: 05, 5\r\nContent-Length:\r\n`,
    `${TAG}Transfer-Encoding: identity\r\n`,
    `${TAG}Transfer-Encoding:\r\n`,
  ].map((lines) => OK + lines + SIZED),
  ...["Content-Length: 2\r\n", "Content-Length: x\r\n", "Transfer-Encoding: Identity, Chunked,\r\n"]
    .map((line) => OK + TAG + line + CHUNKED + CHUNKS),
  ...[
    "5\nhello\n0\n\n",
    " 5\t ; a b\r\nhello\r\n0 \r\n\r\n",
    "5\r\nhello\r\n0\r\nContent-Length: 5\r\n\r\n",
    "5\r\nhello\r\n0\r\nT : 1\n\n",
  ].map((chunks) => OK + TAG + CHUNKED + chunks),
  `HTTP/1.0 200 OK\r\nConnection: keep-alive\r\n${TAG}${CHUNKED}${CHUNKS}`,
  `HTTP/1.0 200 OK\r\nConnection: close\r\n${TAG}${CHUNKED}hello`,
  `HTTP/1.1 100 Continue\r\nContent-Length: 3\r\n\r\n${OK}${TAG}${SIZED}`,
];

const UNREADABLE = [
  `${OK}Content-Length: 5, 6\r\n\r\nhello`,
  `${OK}Content-Length : 4\r\n${SIZED}`,
  `${OK}Content-Length: 5x\r\n\r\nhello`,
  `${OK}Transfer-Encoding: gzip\r\n${CHUNKED}${CHUNKS}`,
  `${OK}${CHUNKED}5 5\r\nhello\r\n0\r\n\r\n`,
  `${OK}${"junk\n".repeat(1001)}${SIZED}`,
  `HTTP/1.1 2000 OK\r\n${SIZED}`,
  "SSH-2.0-Router\r\n",
];

testOnFronts("sloppy peers", async (front, test) => {
  let answer = "";
  using upstream = await startUpstream({
    async answer(_request, connection) {
      if (!answer.includes("Connection: close")) return answer;
      await connection.write(answer);
      connection.end();
    },
  });
  await using server = await startFairway(`:{$PORT} {\n reverse_proxy ${upstream.address}\n}`, { front });
  /** The response, and whether the next request went on the same upstream connection. */
  async function relay(text: string) {
    answer = text;
    const response = await request(server.port, "GET /");
    const before = upstream.accepted;
    answer = OK + SIZED;
    assert.equal((await request(server.port, "GET /")).body, "hello");
    return { response, reused: upstream.accepted === before };
  }

  await test.step("a well-formed answer leaves its connection in use", async () => {
    for (const text of [OK + SIZED, `HTTP/1.1 200\r\n${CHUNKED}${CHUNKS}`]) assert.ok((await relay(text)).reused);
  });

  await test.step("a sloppy answer is served, and is the last on its connection", async () => {
    for (const text of SLOPPY) {
      const { response, reused } = await relay(text);
      const others = response.fields.filter(([name]) =>
        !/^(date|connection|content-length|transfer-encoding)$/i.test(name)
      );
      assert.deepEqual(
        [text, response.status, others.map(([, value]) => value), response.body, response.complete, reused],
        [text, 200, ["a b"], "hello", true, false],
      );
    }
  });

  await test.step("an HTTP/1.0 body that ends while it still looks like a size line is content", async () => {
    const { response } = await relay(`HTTP/1.0 200 OK\r\nConnection: close\r\n${CHUNKED}42`);
    assert.deepEqual([response.body, response.complete], ["42", true]);
  });

  await test.step("content on a 204 or a 304 is dropped with its connection", async () => {
    for (const status of [204, 304]) {
      const { response, reused } = await relay(`HTTP/1.1 ${status} None\r\n${SIZED}`);
      assert.deepEqual([response.status, response.body, reused], [status, "", false]);
    }
  });

  await test.step("an answer with two readings or none is a 502", async () => {
    for (const text of UNREADABLE) assert.equal((await relay(text)).response.status, 502, text);
  });

  await test.step({
    name: "no request is read behind a head with a bare LF",
    // Deno.serve does not tell how the lines ended.
    ignore: front === "deno",
    async fn() {
      for (const end of ["X: a\n\n", "X: a\r\n\n", "X: a\nContent-Length: 1\r\n\r\na"]) {
        using client = await rawConnect(server.port);
        await client.write(`POST / HTTP/1.1\r\nHost: a\r\n${end}GET /hidden HTTP/1.1\r\nHost: a\r\n\r\n`);
        assert.equal((await client.readResponse()).body, "hello");
        assert.equal(await client.readToEnd(), "");
      }
      assert.ok(!upstream.requests.some(({ target }) => target === "/hidden"));
    },
  });
});

const PHP_HEADERS = [
  ["X-Tag : a"],
  ["X-Tag: a", "Content-Length: "],
  ["X-Tag: a", "Content-Length: -1"],
  ["X-Tag: a", "Content-Length: 5, 5"],
  ["X-Tag: a", "Content-Length: 4", "Content-Length: 5"],
  ["X-Tag: a", "no field", "X Y: b"],
  ["X-Tag: a\\x01"],
  ["X-Tag: a", "Status: "],
  ["X-Tag: a", "Transfer-Encoding: chunked"],
];

testOnFronts("a PHP script's sloppy headers are mended", async (front) => {
  using folder = new TempFolder(Object.fromEntries(PHP_HEADERS.map((lines, index) => [
    `www/${index}.php`,
    `<?php ${lines.map((line) => `header("${line}", false);`).join(" ")} echo "hello";`,
  ])));
  folder.write({ "www/chunks.php": `<?php header("Transfer-Encoding: chunked"); echo $_GET["out"];` });
  const port = freePort();
  await using _fpm = await startPhpFpm(folder, port);
  await using server = await startFairway(`:{$PORT} {\n root * www\n php_fastcgi 127.0.0.1:${port}\n}`, {
    front,
    folder,
  });
  for (const [index, lines] of PHP_HEADERS.entries()) {
    const response = await request(server.port, `GET /${index}.php`);
    assert.deepEqual(
      [lines, response.status, response.all("x-tag"), response.body, response.complete],
      [lines, 200, ["a"], "hello", true],
    );
  }
  const chunks = (out: string) => `GET /chunks.php?out=${encodeURIComponent(out)}`;
  assert.equal((await request(server.port, chunks(CHUNKS))).body, "hello");
  assert.equal((await request(server.port, chunks("42"))).body, "42");
  for (const broken of ["5\r\nhello\r\n", "5\r\nhello, world\r\n"]) {
    using client = await rawConnect(server.port);
    await client.write(formatRequest(chunks(broken)));
    const response = await client.tryReadResponse();
    assert.ok(!(response?.status === 200 && response.complete), broken);
  }
}, { ignore: lacking("php-fpm") });
