import assert from "node:assert/strict";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { existsSync, readFileSync } from "node:fs";
import { loadConfig } from "../../src/config/load.ts";
import { REGISTRY } from "../../src/directives/registry.ts";
import { MAX_QUEUED } from "../../src/observe/output/batcher.ts";
import {
  Child,
  fairwayCommand,
  freePort,
  request,
  runCommand,
  startFairway,
  startUpstream,
  TempFolder,
  testOnFronts,
  waitUntil,
} from "../support/mod.ts";
import { admin, bodyOf, config, entriesIn, logged, sample, site } from "../serve/operator.ts";

testOnFronts("an entry has Caddy's fields, the client's own URI, the upstream's, and no credentials", async (front) => {
  using upstream = await startUpstream({
    answer: () => "HTTP/1.1 201 Created\r\nset-cookie: s=secret\r\nContent-Length: 2\r\n\r\nok",
  });
  const lines = `log {\noutput file a.log\n}\nrequest_header X-Note changed
    handle_path /api/* {\nreverse_proxy ${upstream.address}\n}`;
  const globals = "servers {\ntrusted_proxies static 127.0.0.1\n}";
  await using server = await startFairway(site(lines), { front, globals });
  const headers = ["authorization: Bearer secret", "Cookie: s=secret", 'x-note: a"\x9b', "X-Forwarded-For: 192.0.2.7"];
  await request(server.port, "POST /api/a%2Fb?", { headers, body: "hello" });

  const [{ ts, duration, request: { remote_port, headers: sent, ...asked }, resp_headers, ...rest }] = await logged(
    server,
    "a.log",
    1,
  );
  assert.deepEqual(asked, {
    remote_ip: "127.0.0.1",
    client_ip: "192.0.2.7",
    proto: "HTTP/1.1",
    method: "POST",
    host: "site.test",
    uri: "/api/a%2Fb?",
  });
  assert.deepEqual(rest, {
    level: "info",
    logger: "http.log.access.log0",
    msg: "handled request",
    bytes_read: 5,
    user_id: "",
    size: 2,
    status: 201,
    upstream: upstream.address,
    upstream_uri: "/a%2Fb?",
  });
  assert.deepEqual([typeof ts, typeof duration, typeof remote_port], ["number", "number", "string"]);
  assert.deepEqual([sent.Authorization, sent.Cookie, resp_headers["Set-Cookie"]].flat(), Array(3).fill("REDACTED"));
  assert.deepEqual(sent["X-Note"], ['a"\x9b']);
  assert.doesNotMatch(readFileSync(server.folder.join("a.log"), "latin1"), /secret|\x9b/);
});

Deno.test("entries go where hostnames, log_name, log_skip, include and level send them", async () => {
  const file = (name, more = "") => `{\noutput file ${name}.log\n${more}\n}`;
  await using server = await startFairway(
    `http://*.a.test:{$PORT} {
      log ${file("all")}
      log ${file("one", "hostnames one.a.test")}
      log health ${file("health", "no_hostname")}
      log ${file("errors", "level ERROR")}
      log_name /health health
      skip_log /skipped
      error /broken 500
    }
    http://bare.test:{$PORT} {\nlog\n}
    http://named.test:{$PORT} {\nlog named\n}
    http://silent.test:{$PORT} {\n}`,
    { globals: `log extra ${file("extra", "include http.log.access.named")}` },
  );
  for (const path of ["/a", "/health", "/skipped", "/broken"]) {
    await request(server.port, `GET ${path}`, { host: "x.a.test" });
  }
  for (const name of ["one.a", "bare", "named", "silent"]) {
    await request(server.port, `GET /${name}`, { host: `${name}.test` });
  }
  const { stderr } = await server.stop();
  const uris = (text) =>
    entriesIn(text).filter(({ msg }) => msg === "handled request").map(({ request }) => request.uri);
  const inFile = (name) => uris(readFileSync(server.folder.join(`${name}.log`), "utf8"));
  assert.deepEqual(["all", "one", "health", "errors", "extra"].map(inFile), [
    ["/a", "/broken"],
    ["/one.a"],
    ["/health"],
    ["/broken"],
    ["/named"],
  ]);
  assert.deepEqual(uris(stderr), ["/bare"]);
});

Deno.test("log_append and the filter and append formats shape an entry", async () => {
  const lines = `log {
      output file a.log
      format append {
        node {env.NODE_NAME}
        wrap filter {
          request>remote_ip ip_mask 8
          request>uri query {\nreplace token X\n}
          fields {\nrequest>headers>Cookie regexp (\\w+)=\\w+ \${1}=?\n}
          wrap json {\nmessage_key message\n}
        }
      }
    }
    vars area shop
    log_append <early {path}
    log_append late {path}
    log_append area area
    log_append code {http.response.status}
    log_append body {http.request.body}
    rewrite /moved`;
  const globals = "servers {\nlog_credentials\n}";
  await using server = await startFairway(site(lines), { globals, env: { NODE_NAME: "n1" } });
  await request(server.port, "POST /a?token=s&b", { headers: ["Cookie: s=1; t=2"], body: "sent" });
  const [{ request: { remote_ip, uri, headers }, message, node, early, late, area, code, body }] = await logged(
    server,
    "a.log",
    1,
  );
  assert.deepEqual([remote_ip, uri, headers.Cookie], ["127.0.0.0", "/a?token=X&b", ["s=?; t=?"]]);
  assert.deepEqual([message, node], ["handled request", "n1"]);
  assert.deepEqual([early, late, area, code, body], ["/a", "/moved", "shop", 200, "sent"]);
});

Deno.test("a mistake in a log block is an error that names it", () => {
  const errorOf = (content) => loadConfig({ name: "Caddyfile", content }, REGISTRY).diagnostics[0]?.message;
  const inLog = (lines) => errorOf(site(`log {\n${lines}\n}`, 80));
  assert.match(inLog("level LOUD"), /a level/);
  assert.match(inLog("output file a {\nroll_at 25:00\n}"), /time of day/);
  assert.match(inLog("format transform {common_log}"), /transform.*does not have/);
  assert.match(inLog("format filter {\nrequest>uri regexp ( x\n}"), /regular expression/);
  assert.match(inLog("format filter {\nrequest>uri dlete\n}"), /dlete/);
  assert.match(inLog("include http"), /include/);
  assert.match(errorOf("{\nlog a\nlog a\n}"), /twice/);
});

testOnFronts("UDP takes a line a datagram, and one that is too long goes to stderr alone", async (front) => {
  const lines = [];
  const collector = createSocket("udp4").on("message", (line) => lines.push(JSON.parse(line).request.uri));
  using _closing = { [Symbol.dispose]: () => collector.close() };
  await once(collector.bind(0, "127.0.0.1"), "listening");
  await using server = await startFairway(site(`log {\noutput net udp/127.0.0.1:${collector.address().port}\n}`), {
    front,
  });
  await request(server.port, "GET /before");
  await request(server.port, "GET /long", { headers: [`X-Long: ${'"'.repeat(40_000)}`] });
  await request(server.port, "GET /after");
  await waitUntil("two datagrams", () => lines.length === 2);
  assert.deepEqual(lines, ["/before", "/after"]);
  await server.waitForOutput('"uri":"/long"');
});

const dropped = async (server) => sample((await admin(server, "GET /metrics")).body, "fairway_log_dropped_lines_total");

testOnFronts("a full disk drops lines, counts them and stops nothing", async (front) => {
  await using server = await startFairway(config(site("log {\noutput file /dev/full\n}\nrespond up")), { front });
  for (let n = 0; n < 3; n++) assert.equal(await bodyOf(server.port), "up");
  await waitUntil("the count", async () => await dropped(server) === 3);
  await server.waitForOutput(/dropped log lines.*no space/i);
  assert.equal((await server.stop()).code, 0);
}, { ignore: !existsSync("/dev/full") });

testOnFronts("a pipe that nobody reads holds up neither requests nor the exit", async (front) => {
  const port = freePort();
  using folder = new TempFolder({ Caddyfile: config(site("log\nlog out {\noutput stdout\n}\nrespond up", port)) });
  await runCommand(["mkfifo", folder.join("pipe")]);
  const command = ["sh", "-c", 'exec "$@" run 2<>pipe >&2', "sh", ...await fairwayCommand(front)];
  await using server = Object.assign(new Child(command, { cwd: folder.path }), { folder });
  await server.waitForListeners(port);
  // A quote takes two bytes in the log.
  for (let n = 0; n < MAX_QUEUED * 1.1 / 100_000; n++) {
    assert.equal((await request(port, "GET /", { headers: [`X-Long: ${'"'.repeat(50_000)}`] })).body, "up");
  }
  await waitUntil("lines to be dropped", async () => await dropped(server) > 0);
  assert.equal((await server.stop()).code, 0);
});
