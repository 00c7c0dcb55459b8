// Tests `fairway explain`.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import fc from "fast-check";
import { loadConfig } from "../../src/config/load.ts";
import { REGISTRY } from "../../src/directives/registry.ts";
import { explainUrl } from "../../src/inspect/explain/explain.ts";
import { renderExplanation } from "../../src/inspect/explain/render.ts";
import { PROBE_DEFAULTS } from "../../src/inspect/offline/probe.ts";
import { toBytes, toText } from "../../src/uri/bytes.ts";
import {
  checkProperty,
  executable,
  lacking,
  request,
  runCommand,
  runFairway,
  startFairway,
  startUpstream,
  TempFolder,
  testOnFronts,
  tool,
  withGlobals,
} from "../support/mod.ts";

function explain(content, url, more = {}, env = {}) {
  const source = { name: "Caddyfile", content };
  const { plan, sources, diagnostics } = loadConfig(source, REGISTRY, { env: (name) => env[name] });
  assert.ok(plan, JSON.stringify(diagnostics));
  return explainUrl({ source, plan, sources }, url, { ...PROBE_DEFAULTS, ...more });
}

const SITE = `:8080 {
	request_body {
		max_size 1MB
	}
	handle_path /api/* {
		reverse_proxy app:80
	}
	handle /sso/* {
		forward_auth auth:80 {
			uri /verify
		}
		reverse_proxy app:80
	}
	@put {
		path /put
		method PUT
	}
	respond @put "stored" 201
	redir /old /new 301
	abort /cut
	error /gone 410
	file_server /*.txt {
		root /no/such/site
	}
	handle_errors 413 {
		respond "Too large"
	}
}
`;

Deno.test("each way for a request to end has its kind of outcome", async () => {
  const expected = [
    ["/api/a%2Fb?", {}, { kind: "proxy", upstream: "app:80", target: "/a%2Fb?", status: 200, at: "Caddyfile:6" }],
    ["/api/a", { upstreamStatus: 500 }, { kind: "proxy", status: 500 }],
    ["/api/a", { upstreamStatus: "down" }, { kind: "error", status: 502 }],
    ["/api/a", { bodySize: 2e6 }, { kind: "respond", status: 413, body: "Too large" }],
    ["/api/a", { bodySize: 2e6, fields: [["Transfer-Encoding", "chunked"]] }, { kind: "respond", status: 413 }],
    ["/sso/a", {}, { kind: "proxy", upstream: "app:80", target: "/sso/a" }],
    ["/sso/a", { authStatus: 401 }, { kind: "respond", status: 401, at: "Caddyfile:9" }],
    ["/put", { method: "PUT" }, { kind: "respond", status: 201, body: "stored" }],
    ["/old", {}, { kind: "redirect", status: 301, location: "/new" }],
    ["/cut", {}, { kind: "error", status: null }],
    ["/gone", {}, { kind: "error", status: 410, at: "Caddyfile:21" }],
    ["/a.txt", {}, { kind: "error", status: 404 }],
    ["/a.txt", { files: "all" }, { kind: "file", path: "/no/such/site/a.txt" }],
    ["/50%zz", {}, { kind: "error", status: 400, at: null }],
    ["/other", {}, { kind: "unhandled", status: 200 }],
  ];
  for (const [target, more, wanted] of expected) {
    const { outcome } = await explain(SITE, `http://localhost:8080${target}`, more);
    assert.deepEqual(Object.fromEntries(Object.keys(wanted).map((key) => [key, outcome[key]])), wanted, target);
  }
});

Deno.test("a skipped directive names the matcher that failed, and the value that it saw", async () => {
  const { steps } = await explain(SITE, "/put");
  assert.deepEqual(steps.find(({ directive }) => directive === "respond").matcher, {
    name: "method",
    at: "Caddyfile:16",
    text: "method PUT",
    value: "GET",
  });
});

Deno.test("the changed bytes of a target are marked, and a group's other members are shown as passed over", async () => {
  const config = ":80 {\n\trewrite /a/* /v1{path}?n=2\n\trewrite * /never\n}";
  const text = renderExplanation(await explain(config, "/a/b?n=1"), false);
  assert.match(text, / - \/a\/b\?n=1\n {20}\^\n +\+ \/v1\/a\/b\?n=2\n {13}\^\^\^ {7}\^\n/);
  assert.match(text, /skipped +rewrite \* \/never +Caddyfile:3 +Caddyfile:2 took this group/);
  assert.match(text, /nothing answered: an empty 200\n$/);
});

Deno.test("the order is pointed out only where the written one would end otherwise", async () => {
  const config = ":80 {\n\terror /a/secret 403\n\thandle /a/* {\n\t\treverse_proxy app:80\n\t}\n\theader X-A 1\n}";
  const { order } = await explain(config, "/a/secret");
  assert.deepEqual(order.swaps.map(({ first, second }) => [first.at, second.at]), [["Caddyfile:3", "Caddyfile:2"]]);
  assert.equal(order.asWritten.status, 403);
  assert.equal((await explain(config, "/a/open")).order, null);
});

Deno.test("the URL picks the listener and the site, and the client's address goes through trusted_proxies", async () => {
  const config = "{\nservers {\ntrusted_proxies static 10.0.0.0/8\n}\n}\na.test {\nrespond {client_ip}\n}\n:81 {\n}";
  const forwarded = { fields: [["X-Forwarded-For", "192.0.2.7"]] };
  assert.equal(
    (await explain(config, "https://a.test/", { ...forwarded, client: "10.0.0.1" })).outcome.body,
    "192.0.2.7",
  );
  assert.equal((await explain(config, "https://a.test/", forwarded)).outcome.body, "127.0.0.1");
  assert.equal((await explain(config, "http://a.test//a?")).outcome.location, "https://a.test//a?");
  assert.equal((await explain(config, "https://b.test/")).site, null);
  assert.equal((await explain(config, "b.test:81")).listener, ":81");
  assert.match(await explain(config, "http://a.test:82/"), /no listener takes http:\/\/a.test:82/);
});

Deno.test("a request's text reaches the terminal as text", async () => {
  const text = renderExplanation(await explain(":80 {\nrespond /x a\nrespond {query.q}\n}", "/%1b[2J?q=%1b[2J"), false);
  assert.ok(!text.includes("\x1b") && text.includes("\\u{1b}[2J"));
});

testOnFronts("the command takes its flags, and prints JSON", async (front) => {
  const args = [
    "explain",
    "--json",
    "-X",
    "PUT",
    "-H",
    "X-A: é",
    "--body-size",
    "1kb",
    "http://localhost:8080/api//../é|?",
  ];
  const { code, stdout } = await runFairway(args, { front, files: { Caddyfile: SITE } });
  assert.equal(code, 0);
  assert.equal(JSON.parse(stdout).request.target, "/api//../é|?");
  const { outcome } = JSON.parse(
    (await runFairway(args.with(-1, "/api/é|?"), { front, files: { Caddyfile: SITE } })).stdout,
  );
  assert.deepEqual([outcome.method, outcome.target], ["PUT", "/é|?"]);
  assert.deepEqual(outcome.fields.filter(({ name }) => /X-A|Length/.test(name)).map(({ value }) => value), [
    "é",
    "1000",
  ]);
});

Deno.test("explain and fuzz open no socket and write no file", { ignore: lacking("strace") }, async () => {
  const more = "a.test {\nlog {\noutput file a.log\n}\nrate_limit {\nzone z {\nkey a\nevents 1\nwindow 1m\n}\n}\n" +
    "reverse_proxy /srv/* {\ndynamic srv _a._tcp.a.test\n}\nreverse_proxy a:80 {\nhealth_uri /up\n}\n}\n";
  using folder = new TempFolder({ Caddyfile: SITE + more });
  for (const args of [["explain", "https://a.test/srv/a"], ["fuzz", "--runs", "20"]]) {
    const trace = [tool("strace"), "-f", "-o", "calls", "-e", "trace=%network,%file"];
    const { stdout } = await runCommand([...trace, await executable(), ...args], {
      cwd: folder.path,
      env: folder.xdgEnvironment(),
    });
    assert.match(stdout, /proxied to|requests \(seed/);
    const calls = readFileSync(folder.join("calls"), "utf8").split("\n");
    assert.ok(calls.some((call) => call.includes("Caddyfile")));
    const touching = /\b(socket|connect|bind|mkdir\w*|rename\w*|unlink\w*)\(|O_CREAT|O_WRONLY/;
    assert.deepEqual(calls.filter((call) => touching.test(call) && !call.includes('"/sys/')), []);
  }
});

const LINES = [
  "handle_path /a/* {\nreverse_proxy {$UP}\n}",
  "mount /b {$UP}/base",
  "mount /a/b {$UP} {\nkeep_prefix\nheader_up X-Was {http.request.orig_uri}\n}",
  "uri strip_prefix /a",
  "uri strip_suffix .json",
  "uri replace b c%2F 1",
  "uri query -x",
  "uri path_regexp ^/c/(.*)$ /d/$1",
  "rewrite /c* /v1{path}?p={path}&{query}",
  "method /b* PUT",
  "request_header X-Path {path}",
  "request_header -X-Tag",
  "@tagged header X-Tag *\nreverse_proxy @tagged {$UP} {\nrewrite /tagged{uri}\nheader_up Host {upstream_hostport}\n}",
  "error /a/c* 403",
  "redir /c/c /a 308",
  "request_body {\nmax_size 4\n}",
];
const PIECES = [
  "/a",
  "/b",
  "/c",
  "/A",
  "/",
  "/.",
  "/..",
  "/%2e%2E",
  "%2F",
  "%2f",
  "%25",
  "%61",
  ";v",
  ".json",
  "é",
  "|",
];

Deno.test("the prediction is what a real upstream receives", async () => {
  using upstream = await startUpstream();
  const probe = fc.record({
    path: fc.array(fc.constantFrom(...PIECES), { maxLength: 5 }).map((pieces) =>
      `/${pieces.join("").replace(/^\//, "")}`
    ),
    query: fc.constantFrom("", "?", "?x=1&y=%2f+", "?b;x"),
    fields: fc.subarray([["X-Tag", "1"], ["X-Tag", "2"], ["Connection", "X-Hop"], ["X-Hop", "1"], [
      "X-Forwarded-For",
      "192.0.2.1",
    ]]),
    bodySize: fc.constantFrom(null, null, 3, 9),
  });
  let proxied = 0;
  const property = fc.asyncProperty(
    fc.shuffledSubarray(LINES),
    fc.array(probe, { minLength: 40, maxLength: 40 }),
    async (lines, probes) => {
      const config = withGlobals(`:{$PORT} {\n${lines.join("\n")}\nreverse_proxy {$UP}\n}\n`);
      await using server = await startFairway(config, { front: "executable", env: { UP: upstream.address } });
      for (const { path, query, fields, bodySize } of probes) {
        const [method, host, before] = [
          bodySize ? "POST" : "GET",
          `site.test:${server.port}`,
          upstream.requests.length,
        ];
        const env = { UP: upstream.address, PORT: String(server.port) };
        const { outcome } = await explain(config, `http://${host}${path}${query}`, { method, fields, bodySize }, env);
        const headers = fields.map((field) => field.join(": "));
        const body = bodySize ? "\0".repeat(bodySize) : undefined;
        const response = await request(server.port, toBytes(`${method} ${path}${query}`), { host, headers, body });
        assert.equal(response.status, outcome.status);
        const got = upstream.requests.slice(before).map(({ method, target, fields }) => ({
          method,
          target: toText(target),
          fields: fields.map(([name, value]) => ({ name, value: toText(value) })),
        }));
        assert.deepEqual(
          got,
          outcome.kind === "proxy" ? [{ method: outcome.method, target: outcome.target, fields: outcome.fields }] : [],
        );
        proxied += got.length;
      }
    },
  );
  await checkProperty(property, 12, { endOnFailure: true });
  assert.ok(proxied > 100);
});
