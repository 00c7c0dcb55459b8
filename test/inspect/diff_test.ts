// `fairway diff` and `reload --dry-run`.

import assert from "node:assert/strict";
import { gzipSync } from "node:zlib";
import { lacking, request, runFairway, startFairway } from "../support/mod.ts";

const APP = "reverse_proxy app:1";
const site = (lines: string) => `example.com {\n${lines}\n}`;

async function diff(old: string, next: string) {
  const { code, stdout, stderr } = await runFairway(["diff", "old", "new", "--json"], { files: { old, new: next } });
  return { code, differences: JSON.parse(stdout || assert.fail(stderr)).differences };
}

Deno.test("configs that are only written differently have no difference", async () => {
  const stamps = "header X-Id {uuid}\nheader X-At {time.now.unix_ms}";
  assert.deepEqual(
    await diff(
      site(`${stamps}\nhandle_path /a/* {\nreverse_proxy a:1 b:1\n}\nhandle {\n${APP}\n}`),
      `(app) {\n${APP}\n}\n${
        site(
          `handle {\nimport app\n}\n@a path /a/*\nhandle @a {\nuri strip_prefix /a\nreverse_proxy b:1 a:1\n}\n${stamps}`,
        )
      }`,
    ),
    { code: 0, differences: [] },
  );
});

const EDITS = [
  ["target", `handle_path /a/* {\n${APP}\n}`, `handle /a/* {\n${APP}\n}`],
  ["upstream", APP, "reverse_proxy app:2"],
  ["file", "root /a\nfile_server", "root /b\nfile_server"],
  ["status", `@out not remote_ip 10.0.0.0/8\nerror @out 403\n${APP}`, APP],
  ["status", `request_body {\nmax_size 1MB\n}\n${APP}`, `request_body {\nmax_size 2MB\n}\n${APP}`],
  ["response's Location", "redir /a /b", "redir /a /c"],
  ["response's Server", APP, `${APP} {\nheader_down -Server\n}`],
  ["upstream's X-Secret", `request_header -X-Secret\n${APP}`, APP],
  ["upstream", `forward_auth a:1 {\nuri /\n}\n${APP}`, "forward_auth a:1 {\nuri /\n}\nreverse_proxy app:2"],
  ["body", `${APP}\nhandle_errors {\nrespond a\n}`, `${APP}\nhandle_errors {\nrespond b\n}`],
];

for (const [part, old, next] of EDITS) {
  Deno.test(`another ${part} is one difference: ${next!.replaceAll("\n", "; ")}`, async () => {
    const { code, differences } = await diff(site(old!), site(next!));
    assert.deepEqual([code, differences.length], [1, 1], JSON.stringify(differences));
    assert.ok(differences[0].changes.some((change) => change.part === part), JSON.stringify(differences));
  });
}

Deno.test("of 1,000 routes, the edited one is named", async () => {
  const routes = (port: number) =>
    site(
      Array.from({ length: 1000 }, (_, n) => `handle_path /r${n}/* {\nreverse_proxy app:${n === 700 ? port : 1}\n}`)
        .join("\n"),
    );
  const { differences } = await diff(routes(1), routes(2));
  assert.deepEqual(differences.map(({ lines, request }) => [lines.old[0].at, lines.new[0].at, request.url]), [
    ["old:2103", "new:2103", "https://example.com/r700/"],
  ]);
});

Deno.test("an error exits with 2", async () => {
  const files = { good: site(APP), bad: site("nonsense"), log: "no entry\n" };
  for (
    const args of [["good"], ["good", "bad"], ["none", "good"], ["good", "good", "--log", "none"], [
      "good",
      "good",
      "--log",
      "log",
    ]]
  ) {
    const { code, stderr } = await runFairway(["diff", ...args], { files });
    assert.deepEqual([code, stderr.startsWith("error: ")], [2, true], stderr);
  }
});

for (const front of ["executable", "caddy"] as const) {
  Deno.test(`a log of ${front} is replayed`, { ignore: lacking("caddy") }, async () => {
    const config = (word: string) => `:{$PORT} {\nlog\nrespond /a/* ${word}\nrespond other\n}`;
    await using server = await startFairway(config("one"), { front });
    for (const target of ["/a/1", "/a/%2F?", "/a/1", "/b"]) await request(server.port, `GET ${target}`);
    const files = { old: config("one"), new: config("two"), "log.gz": gzipSync((await server.stop()).stderr) };
    const { stdout } = await runFairway(["diff", "old", "new", "--log", "log.gz"], {
      files,
      env: { PORT: String(server.port) },
    });
    assert.match(stdout, /- old:3 {2}respond \/a\/\* one\n[^]*touches 3 logged requests[^]*3 of 4 logged/);
  });
}

Deno.test("reload --dry-run compares with what runs, and loads nothing", async () => {
  const config = (word: string) =>
    `{\ndefault_bind 127.0.0.1\n}\n:{$PORT} {\nencode\nrespond /a ${word}\nroot /srv\nmount /m app:1\nfile_server\n}`;
  await using server = await startFairway(config("one"));
  await server.waitForOutput("serving");
  const dryRun = () =>
    runFairway(["reload", "--dry-run"], { folder: server.folder, env: { PORT: String(server.port) } });
  assert.equal((await dryRun()).code, 0);
  server.folder.write({ Caddyfile: config("two") });
  const { code, stdout } = await dryRun();
  assert.match(stdout, /- running Caddyfile:6[^]*\+ Caddyfile:6[^]*body: "one" → "two"/);
  assert.deepEqual([code, (await request(server.port, "GET /a")).body], [1, "one"]);
});
