import assert from "node:assert/strict";
import { gzipSync } from "node:zlib";
import { formatResponse, request, startFairway, startUpstream, testOnFronts } from "../../support/mod.ts";

const HTML = "Content-Type: text/html";
const site = (upstream, block = "rewrite_links", more = "") =>
  `:{$PORT} {\nmount /app ${upstream.address} {\n${block}\n}\n${more}\n}`;
const from = (path: string) => ({ headers: [`Referer: http://site.test${path}`] });

testOnFronts("a compressed page is rewritten, and its validators stay true", async (front) => {
  const packed = gzipSync(`<a href="/x">${" ".repeat(2000)}`).toString("latin1");
  const fields = [HTML, 'ETag: "v1"', "Accept-Ranges: bytes", "Link: </a.css>; rel=preload, <//cdn/b>; rel=preload"];
  using upstream = await startUpstream({
    answer: (request) =>
      request.get("if-none-match") === '"v1"'
        ? 'HTTP/1.1 304 Not Modified\r\nETag: "v1"\r\n\r\n'
        : formatResponse(packed, [...fields, "Content-Encoding: gzip"]).slice(
          0,
          request.method === "HEAD" ? -packed.length : undefined,
        ),
  });
  await using server = await startFairway(site(upstream, "rewrite_links", "encode gzip"), { front });
  const page = await request(server.port, "GET /app/", {
    headers: ["Referer: http://site.test/app/a?b", "Accept-Encoding: dcz"],
  });
  assert.deepEqual([page.body.trim(), page.get("content-encoding"), page.get("accept-ranges")], [
    '<a href="/app/x">',
    undefined,
    "none",
  ]);
  assert.equal(page.get("link"), "</app/a.css>; rel=preload, <//cdn/b>; rel=preload");
  assert.deepEqual([upstream.last.get("referer"), upstream.last.get("accept-encoding")], [
    "http://site.test/a?b",
    "identity",
  ]);
  assert.notEqual(page.get("etag"), '"v1"');
  const again = await request(server.port, "GET /app/", { headers: [`If-None-Match: ${page.get("etag")}`] });
  assert.deepEqual([again.status, again.get("etag")], [304, page.get("etag")]);
  const head = await request(server.port, "HEAD /app/");
  assert.deepEqual([head.get("etag"), head.get("content-length")], [page.get("etag"), undefined]);
  assert.equal(
    (await request(server.port, "GET /app/", { headers: ["Accept-Encoding: gzip"] })).get("content-encoding"),
    "gzip",
  );
  assert.equal((await request(server.port, "GET /app/a?&fairway-keep")).body, packed);
  assert.equal(upstream.last.target, "/a?");
});

testOnFronts("only a script that is run is rewritten", async (front) => {
  using upstream = await startUpstream({
    answer: () => formatResponse("location.href", ["Content-Type: text/javascript"]),
  });
  await using server = await startFairway(site(upstream, "rewrite_links scripts"), { front });
  const changed = async (...headers) =>
    (await request(server.port, "GET /app/a.js", { headers })).body !== "location.href";
  assert.ok(await changed("Sec-Fetch-Dest: script"));
  assert.ok(await changed("Accept: */*", "User-Agent: Mozilla/5.0"));
  for (
    const headers of [["Sec-Fetch-Dest: empty"], ["Sec-Fetch-Dest: document"], ["Accept: */*", "User-Agent: curl"]]
  ) {
    assert.ok(!await changed(...headers), headers.join());
  }
});

testOnFronts("a stray goes back before a catch-all, but not from a route that names its path", async (front) => {
  using upstream = await startUpstream();
  const more = `header /static/* X-A b
    respond /health ok
    handle_path /tools/* {
      mount /one ${upstream.address} {
        rewrite_links
      }
    }
    @other host other.test
    handle @other {
      mount /two ${upstream.address} {
        rewrite_links
      }
    }
    handle {
      handle /nested/* {
        respond nested
      }
      respond /* outside
    }`;
  await using server = await startFairway(site(upstream, "rewrite_links", more), { front });
  const stray = await request(server.port, "POST /static/a%2Fb?", { ...from("/app/page"), body: "a" });
  assert.deepEqual([stray.status, stray.get("location"), stray.get("cache-control")], [
    307,
    "/app/static/a%2Fb?",
    "no-store",
  ]);
  const location = async (target, options) => (await request(server.port, `GET ${target}`, options)).get("location");
  assert.equal(await location("//evil.test/", from("/app")), "/app//evil.test/");
  assert.equal(await location("/x", from("/tools/one/")), "/tools/one/x");
  for (const target of ["/health", "/nested/a", "/tools/a", "/app/a"]) {
    assert.equal(await location(target, from("/app/")), undefined, target);
  }
  for (const options of [from("/apple"), from("/two/"), { headers: ["Referer: http://evil.test/app/"] }, {}]) {
    assert.equal(await location("/x", options), undefined);
  }
});

testOnFronts("a mistake is logged once for its mount, with the line to add", async (front) => {
  using upstream = await startUpstream({ answer: () => formatResponse("", ["Location: /b/login"], 302) });
  await using server = await startFairway(site(upstream, "", `mount /b ${upstream.address}`), { front });
  await request(server.port, "GET /favicon.ico", from("/app/"));
  for (const target of ["/static/a.css", "/static/b.css"]) await request(server.port, `GET ${target}`, from("/app/"));
  for (const target of ["/b/", "/b/"]) await request(server.port, `GET ${target}`);
  const warnings = (await server.stop()).stderr.split("\n").filter((line) => line.includes("handlers.mount")).map((
    line,
  ) => JSON.parse(line));
  assert.deepEqual(warnings.map(({ at, add, uri, location }) => [at, add, uri ?? location]), [
    ["Caddyfile:8:1", "rewrite_links", "/static/a.css"],
    ["Caddyfile:11:1", "prefix_aware", "/b/login"],
  ]);
});
