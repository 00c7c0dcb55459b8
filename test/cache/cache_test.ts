// What the cache does beyond RFC 9111: privacy, shared misses, bounds, the folder, reloads and purges.

import assert from "node:assert/strict";
import { closeSync, openSync, readdirSync, truncateSync, writeSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import {
  type Fairway,
  formatRequest,
  formatResponse,
  freePort,
  lacking,
  LOOPBACK,
  type Message,
  rawConnect,
  request,
  runFairway,
  startFairway,
  startUpstream,
  TempFolder,
  testOnFronts,
  type Upstream,
  waitUntil,
} from "../support/mod.ts";
import { startPhpFpm } from "../support/php_fpm.ts";

const FRESH = "Cache-Control: max-age=600";

const site = (upstream: Upstream, cache = "cache", lines = "") =>
  `:{$PORT} {\n${cache}\nmetrics /metrics\nreverse_proxy ${upstream.address} {\n${lines}\n}\n}`;

/** Each answer's body is the number of the request. */
async function counting(headers: (request: Message) => string[] = () => [FRESH]): Promise<Upstream> {
  const upstream = await startUpstream({
    answer: (message) => formatResponse(String(upstream.requests.length), headers(message)),
  });
  return upstream;
}

async function bodies(server: Fairway, ...requests: (string | string[])[]): Promise<string> {
  const all: string[] = [];
  for (const [target, ...headers] of requests.map((one) => [one].flat())) {
    all.push((await request(server.port, `GET ${target}`, { headers })).body);
  }
  return all.join(" ");
}

testOnFronts("what the config or a forwarded field sends upstream keeps answers apart", async (front) => {
  using upstream = await counting();
  const lines = "header_up X-Tenant {header.X-Chosen}\nheader_up X-Real-IP {client_ip}\nheader_up X-Id {uuid}";
  await using server = await startFairway(site(upstream, "cache {\nkey {\nheaders X-Device\n}\n}", lines), { front });
  assert.equal(
    await bodies(
      server,
      ["/", "X-Chosen: evil"],
      "/",
      ["/", "X-Forwarded-Port: 1"],
      ["/", "X_Original_URL: /a"],
      ["/", "X-Device: tv"],
      ["/", "X-Other: 1"],
      ["/", "X-Chosen: evil"],
    ),
    "1 2 3 4 5 2 1",
  );
});

Deno.test("an authorised request shares only what says that it may be shared", async () => {
  using upstream = await counting(({ target }) => [target === "/public" ? `${FRESH}, public` : FRESH]);
  using auth = await startUpstream();
  await using server = await startFairway(
    site(upstream, `cache\ncache /never off\n@in header X-In 1\nforward_auth @in ${auth.address} {\nuri /\n}`),
  );
  assert.equal(
    await bodies(
      server,
      ["/", "X-In: 1"],
      "/",
      ["/", "X-In: 1"],
      "/",
      ["/public", "X-In: 1"],
      "/public",
      "/never",
      "/never",
    ),
    "1 2 3 2 4 4 5 6",
  );
});

testOnFronts(
  "clients that miss together make one request, and are streamed to though the first stalls or leaves",
  async (front) => {
    const [begin, finish] = [Promise.withResolvers<void>(), Promise.withResolvers<void>()];
    const rest = "x".repeat(6_000_000);
    using upstream = await startUpstream({
      async answer(_, connection) {
        await begin.promise;
        await connection.write(`HTTP/1.1 200 OK\r\n${FRESH}\r\nContent-Length: ${rest.length + 5}\r\n\r\nfirst`);
        await finish.promise;
        await connection.write(rest);
      },
    });
    await using server = await startFairway(site(upstream), { front });
    const url = `http://${LOOPBACK}:${server.port}/`;
    const [leaver, staller] = [await rawConnect(server.port), await rawConnect(server.port)];
    await leaver.write(formatRequest("GET /", { host: `${LOOPBACK}:${server.port}` }));
    await waitUntil("the first request", () => upstream.requests.length === 1);
    await staller.write(formatRequest("GET /", { host: `${LOOPBACK}:${server.port}` }));
    const waiting = Array.from({ length: 20 }, () => fetch(url));
    await sleep(500);
    leaver.socket.destroy();
    begin.resolve();
    const readers = (await Promise.all(waiting)).map(({ body }) => body!.getReader());
    for (const reader of readers) assert.equal((await reader.read()).value!.length, 5);
    finish.resolve();
    for (const reader of readers) {
      let size = 0;
      for (let part; !(part = await reader.read()).done;) size += part.value.length;
      assert.equal(size, rest.length);
    }
    staller.socket.destroy();
    assert.equal(upstream.requests.length, 1);
  },
);

Deno.test("an answer that turns out private, or varies, goes to nobody else", async () => {
  using upstream = await startUpstream({
    async answer(message) {
      await sleep(200);
      return formatResponse(
        message.get("x-who"),
        message.target === "/private" ? ["Cache-Control: private"] : [FRESH, "Vary: X-Who"],
      );
    },
  });
  await using server = await startFairway(site(upstream));
  for (const [target, most] of [["/private", 30], ["/varies", 3]] as const) {
    const who = Array.from({ length: 30 }, (_, index) => String(index % 3));
    const answers = await Promise.all(
      who.map((one) => request(server.port, `GET ${target}`, { headers: [`X-Who: ${one}`] })),
    );
    assert.deepEqual(answers.map(({ body }) => body), who);
    assert.equal(upstream.requests.filter((one) => one.target === target).length, most);
  }
});

Deno.test("a stale answer serves while it is renewed, or while the upstream is down, if it says so", async () => {
  const upstream = await counting(({ target }) => [`Cache-Control: max-age=1, ${target.slice(1)}`]);
  await using server = await startFairway(site(upstream, "cache", "fail_duration 1m"));
  const [lagging, standing] = ["/stale-while-revalidate=60", "/stale-if-error=60"];
  assert.equal(await bodies(server, lagging, standing, "/plain"), "1 2 3");
  await sleep(1100);
  assert.equal(await bodies(server, lagging), "1");
  await waitUntil("the renewal", async () => await bodies(server, lagging) === "4");
  upstream[Symbol.dispose]();
  // The second time, the upstream is known to be down.
  assert.equal(await bodies(server, standing, standing), "2 2");
  const failed = await request(server.port, "GET /plain");
  assert.deepEqual([failed.status, failed.get("cache-status")], [503, "Fairway; fwd=stale"]);
});

Deno.test("memory stays within its bound, and a body over the limit passes whole", async () => {
  const large = "0123456789".repeat(300_000);
  using upstream = await startUpstream({
    answer: ({ target }) =>
      target === "/large"
        ? `HTTP/1.1 200 OK\r\n${FRESH}\r\nTransfer-Encoding: chunked\r\n\r\n${
          large.length.toString(16)
        }\r\n${large}\r\n0\r\n\r\n`
        : formatResponse("x", [FRESH]),
  });
  await using server = await startFairway(site(upstream, "cache {\nmax_memory 100KB\n}"));
  for (let index = 0; index < 100; index++) await bodies(server, `/${index}/${"k".repeat(4000)}`);
  const { body } = await request(server.port, "GET /metrics");
  const used = Number(/fairway_cache_bytes\{place="memory"\} (\d+)/.exec(body)![1]);
  assert.ok(used > 50_000 && used <= 100_000, body);
  assert.match(body, /fairway_cache_requests_total\{result="miss"\} 100/);
  assert.ok(await bodies(server, "/large", "/large") === `${large} ${large}`);
  assert.equal(upstream.requests.length, 102);
});

Deno.test("the folder keeps its bound, survives a kill, and serves no damaged file", async () => {
  const content = (target: string) => target.repeat(500_000);
  using upstream = await startUpstream({ answer: ({ target }) => formatResponse(content(target), [FRESH]) });
  using folder = new TempFolder();
  const config = site(upstream, "cache {\nfolder kept 3500KB\nmax_cacheable_body_bytes 1MB\n}");
  const files = () => readdirSync(join(folder.path, "kept")).map((name) => join(folder.path, "kept", name));
  const env = { PORT: String(freePort()) };
  const check = async (server: Fairway, ...targets: string[]) => {
    for (const target of targets) {
      assert.ok(await bodies(server, target) === content(target));
      await waitUntil("the file", () => files().every((path) => path.endsWith(".entry")));
    }
  };
  {
    await using server = await startFairway(config, { folder, env });
    await check(server, "/a", "/b", "/c", "/d", "/d");
    assert.deepEqual([files().length, upstream.requests.length], [3, 4]);
    await server.stop("SIGKILL");
  }
  const [cut, flipped] = files();
  truncateSync(cut!, 1000);
  const fd = openSync(flipped!, "r+");
  writeSync(fd, "?", 1000);
  closeSync(fd);
  await using server = await startFairway(config, { folder, env });
  await check(server, "/b", "/c", "/d");
  assert.equal(upstream.requests.length, 6);
  assert.equal((await request(server.port, "GET /d", { headers: ["Range: bytes=1-3"] })).body, "d/d");
});

Deno.test("entries survive a reload, and a purge or an unsafe request reaches every worker", async () => {
  using upstream = await counting(({ target }) => [FRESH, `Cache-Tag: all, ${target.slice(1)}`]);
  const config =
    `{\nauto_https off\ndefault_bind 127.0.0.1\nworkers 2\n}\n:{$PORT} {\ncache\nmount /app ${upstream.address}\n}`;
  await using server = await startFairway(config);
  const command = async (...args: string[]) => {
    const { code, stderr } = await runFairway(args, { folder: server.folder, env: { PORT: String(server.port) } });
    assert.equal(code, 0, stderr);
  };
  const targets = ["/app/a", "/app/b1", "/app/b2"];
  /** The targets that went upstream, once both workers have surely been asked for each. */
  const missed = async () => {
    const before = upstream.requests.length;
    for (let round = 0; round < 25; round++) await bodies(server, ...targets);
    return upstream.requests.slice(before).map(({ target }) => target).sort().join(" ");
  };
  await missed();
  await command("reload");
  assert.equal(await missed(), "");
  await command("purge", "http://site.test/app/a");
  assert.equal(await missed(), "/a /a");
  await command("purge", "site.test/app/b*");
  assert.equal(await missed(), "/b1 /b1 /b2 /b2");
  await command("purge", "--tag", "b2");
  assert.equal(await missed(), "/b2 /b2");
  await request(server.port, "DELETE /app/b1");
  assert.equal(await missed(), "/b1 /b1");
});

Deno.test("a script's pages are stored apart, though their target is one", { ignore: lacking("php-fpm") }, async () => {
  using folder = new TempFolder();
  const port = freePort();
  await using _php = await startPhpFpm(folder, port);
  const files = { "index.php": `<?php header("${FRESH}"); echo $_SERVER["REQUEST_URI"], hrtime(true);` };
  await using server = await startFairway(`:{$PORT} {\ncache\nphp_fastcgi ${LOOPBACK}:${port}\n}`, { files });
  const [one, two, again] = (await bodies(server, "/one", "/two", "/one")).split(" ");
  assert.deepEqual([one, two!.slice(0, 4)], [again, "/two"]);
});

Deno.test("explain and the access log say what the cache does, and a plugin's option is named", async () => {
  using upstream = await counting();
  await using server = await startFairway(site(upstream, "cache {\nttl 1m\n}\nlog"));
  await bodies(server, "/", "/");
  const env = { PORT: String(server.port) };
  assert.match(
    (await runFairway(["explain", "/"], { folder: server.folder, env })).stdout,
    /Cache-Status: Fairway; fwd=uri-miss; stored/,
  );
  assert.deepEqual((await server.stop()).stderr.match(/"cache":"\w+"/g), ['"cache":"miss"', '"cache":"hit"']);
  const { stderr } = await runFairway(["validate"], {
    files: { Caddyfile: ":80 {\ncache {\nbadger {\npath /a\n}\n}\n}" },
  });
  assert.match(stderr, /"badger"[^]*Caddyfile:3/);
});

Deno.test("a client that starts to read late gets all of a long answer, stored or not", async () => {
  const size = 40_000_000;
  using upstream = await startUpstream({
    answer: () =>
      `HTTP/1.1 200 OK\r\n${FRESH}\r\nTransfer-Encoding: chunked\r\n\r\n${size.toString(16)}\r\n${
        "x".repeat(size)
      }\r\n0\r\n\r\n`,
  });
  for (
    const [lines, asked] of [["", 1], ["max_cacheable_body_bytes 30MB", 2], [
      "max_cacheable_body_bytes 30MB\nfolder kept",
      2,
    ]] as const
  ) {
    upstream.requests.length = 0;
    await using server = await startFairway(site(upstream, `cache {\nmax_memory 400MB\n${lines}\n}`));
    for (const pause of [700, 0]) {
      const response = await fetch(`http://${LOOPBACK}:${server.port}/`);
      await sleep(pause);
      assert.equal((await response.arrayBuffer()).byteLength, size);
    }
    assert.equal(upstream.requests.length, asked);
  }
});
