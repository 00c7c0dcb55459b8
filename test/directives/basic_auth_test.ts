import assert from "node:assert/strict";
import {
  Child,
  fairwayCommand,
  lacking,
  request,
  runFairway,
  startFairway,
  testOnFronts,
  tool,
} from "../support/mod.ts";

const as = (pair: string) => ({ headers: [`Authorization: Basic ${btoa(pair)}`] });

testOnFronts("what hash-password prints admits its password and no other", async (front) => {
  const bcrypt = await runFairway(["hash-password", "--bcrypt-cost", "4"], { front, stdin: "from a pipe\r\nnot this" });
  const argon2 = await runFairway(["hash-password", "-a", "argon2id", "--plaintext", "from a flag"], { front });
  await using server = await startFairway(
    `:{$PORT} {
      basic_auth /b {
        ada {env.HASH}
      }
      basic_auth /a argon2id {
        ada {file../hash}
      }
      respond "hello {http.auth.user.id}"
    }`,
    { front, files: { hash: argon2.stdout }, env: { HASH: bcrypt.stdout.trim() } },
  );
  assert.equal((await request(server.port, "GET /b", as("ada:from a pipe"))).body, "hello ada");
  assert.equal((await request(server.port, "GET /a", as("ada:from a flag"))).body, "hello ada");
  assert.equal((await request(server.port, "GET /b", as("ada:from a flag"))).status, 401);
  assert.equal((await request(server.port, "GET /a", as("ada:from a pipe"))).status, 401);
  assert.equal((await server.stop()).code, 0);
});

testOnFronts("other requests are answered while a password is being hashed", async (front) => {
  // At this cost the check takes hours.
  await using server = await startFairway(
    `:{$PORT} {\n basic_auth /slow {\n ada $2a$28$${"a".repeat(53)}\n }\n respond "open"\n}`,
    { front },
  );
  let settled = false;
  const slow = request(server.port, "GET /slow", as("ada:guess")).catch(() => {}).finally(() => settled = true);
  for (let count = 0; count < 200; count++) assert.equal((await request(server.port, "GET /")).body, "open");
  assert.equal(settled, false);
  await server.stop("SIGKILL");
  await slow;
});

testOnFronts("hash-password refuses an empty password, and one that bcrypt would cut short", async (front) => {
  for (const [stdin, message] of [["\n", /empty/], ["", /no password/], ["a".repeat(73), /72 bytes/]] as const) {
    const outcome = await runFairway(["hash-password"], { front, stdin });
    assert.deepEqual([outcome.code, outcome.stdout], [1, ""]);
    assert.match(outcome.stderr, message);
  }
});

testOnFronts("on a terminal hash-password asks twice and shows nothing", async (front) => {
  const command = [...await fairwayCommand(front), "hash-password", "--bcrypt-cost", "4"].map((word) => `'${word}'`);
  await using terminal = new Child([tool("script"), "-qec", command.join(" "), "/dev/null"], { stdin: null });
  for (const prompt of ["Password: ", "Once more: "]) {
    await terminal.waitForOutput(prompt);
    terminal.process.stdin.write("unseen\r");
  }
  await terminal.waitForOutput(/\$2a\$04\$/);
  assert.equal((await terminal.exited()).code, 0);
  assert.doesNotMatch(terminal.output, /unseen/);
}, { ignore: lacking("script") });
