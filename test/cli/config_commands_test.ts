import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { runFairway, TempFolder, testOnFronts } from "../support/mod.ts";

testOnFronts("version and --help print to stdout and exit 0", async (front) => {
  assert.match((await runFairway(["version"], { front })).stdout, /^fairway \d+\.\d+\.\d+\n$/);
  const help = await runFairway(["--help"], { front });
  assert.equal(help.code, 0);
  for (const command of ["run", "validate", "adapt", "explain"]) {
    assert.match(help.stdout, new RegExp(`^  ${command} `, "m"));
  }
});

Deno.test("validate reports every error on stderr with its place, and exits 1", async () => {
  const { code, stdout, stderr } = await runFairway(["validate"], {
    files: { Caddyfile: ":81 {\n\treverse_prxy app:3000\n\tredir /welcome\n}\n" },
  });
  assert.deepEqual([code, stdout], [1, ""]);
  assert.match(stderr, /Caddyfile:2:2\n.*\n.*reverse_prxy app:3000\n.*\^{12} did you mean "reverse_proxy"\?/);
  assert.match(stderr, /Caddyfile:3:2[^]*taken for a path matcher.*redir \* \/welcome/);
});

Deno.test("a missing config, an unknown adapter and a JSON config each get a plain message", async () => {
  const files = { "caddy.json": '{"apps":{}}' };
  const expected = [
    [["validate"], /cannot read the config "Caddyfile": there is no such file/],
    [["adapt", "--adapter", "yaml"], /no adapter "yaml"/],
    [["validate", "--config", "caddy.json"], /JSON/],
    [["validate", "--envfile", "none.env"], /cannot read the env file "none.env"/],
  ];
  for (const [args, message] of expected) {
    const { code, stderr } = await runFairway(args, { files });
    assert.equal(code, 1);
    assert.match(stderr, message);
    assert.doesNotMatch(stderr, /^\s+at /m);
  }
});

testOnFronts("adapt reads standard input, and an env file fills only what the environment lacks", async (front) => {
  const { code, stdout } = await runFairway(["adapt", "-c", "-", "--envfile", "a.env", "--adapter", "caddyfile"], {
    front,
    files: { "a.env": "NAME=file.test\nNUMBER=1\n" },
    env: { NUMBER: "82" },
    stdin: "http://{$NAME}:{$NUMBER}\n",
  });
  assert.equal(code, 0);
  const [server] = JSON.parse(stdout).servers;
  assert.deepEqual([server.listen.port, server.hosts[0].host, server.hosts[0].at], [82, "file.test", "<stdin>:1:1"]);
});

testOnFronts("adapt prints a large plan whole, and needs none of the files that it names", async (front) => {
  const site = (n) =>
    `s${n}.test {\ntls no/a.crt no/a.key\nroot * /no\nlog {\noutput file no/a.log\n}\nfile_server\n}\n`;
  using folder = new TempFolder({ Caddyfile: Array.from({ length: 500 }, (_, n) => site(n)).join("") });
  const { code, stdout } = await runFairway(["adapt", "--pretty"], { front, folder });
  assert.equal(code, 0);
  assert.equal(JSON.parse(stdout).sites.length, 500);
  assert.deepEqual(readdirSync(folder.path).filter((name) => name !== ".run"), ["Caddyfile"]);
});

Deno.test("adapt reads a config's certificates only with --validate", async () => {
  const files = { Caddyfile: "a.test {\n\ttls absent.pem absent.key\n}\n" };
  assert.equal((await runFairway(["adapt"], { files })).code, 0);
  const { code, stdout, stderr } = await runFairway(["adapt", "--validate"], { files });
  assert.deepEqual([code, stdout], [1, ""]);
  assert.match(stderr, /absent\.pem/);
});
