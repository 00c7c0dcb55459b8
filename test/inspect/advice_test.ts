// Advice names the faulty line, its mended line cures it, and what is meant so draws none.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { parse } from "smol-toml";
import { loadConfig } from "../../src/config/load.ts";
import { REGISTRY } from "../../src/directives/registry.ts";
import { advise } from "../../src/inspect/advice/advise.ts";
import type { ADVICE_KINDS } from "../../src/inspect/advice/kinds.ts";
import { runFairway, startFairway } from "../support/mod.ts";

const { mistake: MISTAKES } = parse(readFileSync(new URL("../../testdata/mistakes.toml", import.meta.url), "utf8"));

for (const { name, lines, files = {}, faulty, mended } of MISTAKES) {
  Deno.test(`validate finds ${name}`, async () => {
    const found = await runFairway(["validate"], { files: { ...files, Caddyfile: faulty } });
    assert.equal(found.code, 0);
    assert.match(found.stderr, new RegExp(`^  Caddyfile:(${lines.join("|")})  `, "m"));
    const { stdout, stderr, code } = await runFairway(["fuzz", "--strict", "--runs", "100"], {
      files: { ...files, Caddyfile: mended },
    });
    assert.deepEqual([code, /Caddyfile:\d/.test(stdout + stderr)], [0, false], stdout + stderr);
  });
}

function adviceOn(content: string) {
  const { plan, sources, diagnostics } = loadConfig({ name: "Caddyfile", content }, REGISTRY);
  return advise(plan ?? assert.fail(JSON.stringify(diagnostics)), sources, "thorough");
}

const USERS = "{\na $2a$04$JgtsYk2nkCXCXdSJbF3xWOoXqIUzGbkYWZ1qVSZSfOwF.5uDZ5YGm\n}";
const APP = "reverse_proxy app:1";
const site = (lines: string) => /^(?:http|\{|:)/.test(lines) ? lines : `example.com {\n${lines}\n}`;
const up = (line: string) => `${APP} {\n${line}\n}`;

/** The line is counted in the whole file. */
const FAULTS: [kind: keyof typeof ADVICE_KINDS, line: number, config: string][] = [
  ["guard-order", 6, `@bot header User-Agent *bot*\nhandle_path /a/* {\n${APP}\n}\nabort @bot\nrespond 404`],
  ["guard-order", 2, `error /a/admin/* 403\nmount /a app:1`],
  ["guard-order", 5, `@out not remote_ip private_ranges\nroute {\n${APP}\nabort @out\n}`],
  ["guard-order", 2, `basic_auth /admin/* ${USERS}\ntry_files {path} /index.html\nroot /no/such\nfile_server`],
  ["guard-order", 2, `respond /v1/admin/* 403\nuri strip_prefix /v1/\n${APP}`],
  ["forgeable-address", 2, `@out expression {header.X-Forwarded-For} != "10.0.0.1"\nabort @out\n${APP}`],
  ["forgeable-field", 2, `@in header X-Internal true\nhandle @in {\n${APP}\n}\nrespond 403`],
  ["exact-path", 2, "php_fastcgi / php:9000\nroot /no/such\nfile_server"],
  ["stripped-prefix", 3, `handle_path /a/* {\nreverse_proxy /a/b/* app:1\n}\nrespond 404`],
  ["guard-exact-path", 2, `basic_auth /admin ${USERS}\n${APP}`],
  ["guard-exact-path", 2, `@secret path /.git\nrespond @secret 404\nroot /no/such\nfile_server`],
  ["guard-exact-path", 2, `handle /staff {\nbasic_auth ${USERS}\n${APP}\n}\nhandle {\n${APP}\n}`],
  ["forgeable-address", 2, `@out not header X-Real-IP 10.0.0.1\nabort @out\n${APP}`],
  ["forgeable-field", 2, `@out not header X-Internal true\nabort @out\n${APP}`],
  ["forgeable-identity", 7, `@in not path /open/*\nforward_auth @in auth:1 {\nuri /\ncopy_headers User\n}\n${APP}`],
  ["exact-path", 2, `reverse_proxy /api api:1\n${APP}`],
  ["exact-path", 2, `handle /docs/ {\n${APP}\n}`],
  ["exact-path", 2, `header / {\nStrict-Transport-Security max-age=1\n}\n${APP}`],
  ["bare-prefix", 2, "reverse_proxy /shop/* app:1"],
  ["empty-answer", 2, `handle /admin/* {\nbasic_auth ${USERS}\n}\nhandle {\n${APP}\n}`],
  ["cut-segment", 3, `handle /v1* {\nuri strip_prefix /v1\n${APP}\n}`],
  ["cut-segment", 2, `handle_path /blog* {\n${APP}\n}\nrespond 404`],
  ["early-rewrite", 3, "root /no/such\ntry_files {path} /index.html\nreverse_proxy /api/* app:1\nfile_server"],
  ["proxy-loop", 2, ":8080 {\nreverse_proxy localhost:8080\n}"],
  ["proxy-loop", 2, "reverse_proxy localhost:80"],
  ["unknown-placeholder", 3, up("header_up X-Up {>Upgrade}")],
  ["unknown-placeholder", 2, "redir https://www.example.org$request_uri"],
  ["unknown-placeholder", 2, `rewrite * /a{urii}\n${APP}`],
  ["set-and-deleted", 4, `header {\nServer mine\n-server\n}\n${APP}`],
  ["set-and-deleted", 3, up("header_down -X-*\nheader_down X-A b")],
  ["unused-root", 2, "root * /srv"],
  ["unused-root", 2, `root * /srv\n${APP}`],
  ["default-field", 3, up("header_up X-Forwarded-Proto {scheme}")],
  ["default-field", 3, up("header_up Host {host}")],
  ["cors-wildcard", 3, `header {\nAccess-Control-Allow-Origin *\nAccess-Control-Allow-Credentials true\n}\n${APP}`],
  ["plain-password", 2, `http://example.com {\nbasic_auth ${USERS}\n${APP}\n}`],
];

for (const [kind, line, config] of FAULTS) {
  Deno.test(`${kind}: ${config.replaceAll("\n", "; ").slice(0, 80)}`, async () => {
    const found = await adviceOn(site(config));
    assert.deepEqual(found.map(({ kind, at }) => `${kind} ${at}`), [`${kind} Caddyfile:${line}`]);
    const lines = site(config).split("\n");
    assert.deepEqual(await adviceOn(lines.with(line - 1, `${lines[line - 1]} # meant: ${kind}`).join("\n")), []);
    const { mended } = found[0]!;
    if (mended !== null) {
      assert.deepEqual(
        (await adviceOn(lines.with(line - 1, mended).join("\n"))).filter((one) => one.kind === kind),
        [],
      );
    }
  });
}

Deno.test("what is meant as it stands draws no advice", async () => {
  for (
    const config of [
      `handle /api/v1/* {\n${APP}\n}\nrespond /api/* 404\nrespond 404`,
      `respond /metrics 403\nreverse_proxy /ws chat:1\n${APP}`,
      `basic_auth /admin* ${USERS}\n${APP}`,
      `@out not header X-Key 8f3a1c99d2\nabort @out\n${APP}`,
      `map {host} {tier} {\ndefault a\n}\nheader X-Tier {tier}\nrespond "body{color:red} {name} $host"`,
      "reverse_proxy https://app {\nheader_up Host {host}\n}",
      `header {\n-*\nX-A b\n}\nheader / Cache-Control no-cache\n${APP}`,
      `root /no/such\nhandle /api/* {\n${APP}\n}\nhandle {\ntry_files {path} /index.html\nfile_server\n}`,
      "root /srv\nphp_fastcgi app:1",
      `rewrite /old /new\n@r path_regexp ^/a{2}(.*)\nrewrite @r /{re.1}\n${APP}`,
      `http://nas.lan {\nbasic_auth ${USERS}\n${APP}\n}`,
      ":8080 {\nreverse_proxy localhost:8081\n}\n:8081 {\nrespond a\n}",
    ]
  ) assert.deepEqual(await adviceOn(site(config)), [], config);
});

Deno.test("advice is logged at a start, and fails validate only with --strict", async () => {
  await using server = await startFairway(":{$PORT} {\nheader X-From {remote_addr}\nrespond ok\n}");
  await server.waitForOutput(/"kind":"unknown-placeholder","at":"Caddyfile:8"/);
  assert.equal((await runFairway(["validate", "--strict"], { folder: server.folder, env: { PORT: "80" } })).code, 1);
});

Deno.test("fuzz sees a dead line behind a status from a placeholder", async () => {
  const { stdout } = await runFairway(["fuzz", "--runs", "1"], {
    files: { Caddyfile: `:80 {\nrespond a {query.s}\n${APP}\n}` },
  });
  assert.match(stdout, /nothing can reach Caddyfile:3/);
});

Deno.test("a secret is found under the root of a PHP site", async () => {
  const Caddyfile = site("root app\nphp_fastcgi php:9000\nfile_server");
  const { stderr } = await runFairway(["validate"], { files: { Caddyfile, "app/index.php": "", "app/.env": "A=b" } });
  assert.match(stderr, /served-secret.*\.env/);
});
