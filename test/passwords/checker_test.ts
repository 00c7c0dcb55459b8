import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { PasswordChecker } from "../../src/passwords/checker.ts";
import { readHash } from "../../src/passwords/hash_format.ts";
import { hashBcrypt, verifyPassword } from "../../src/passwords/hashing.ts";

const ACCOUNTS = new Map([["ada", "hash of one"], ["bo", "hash of two"]]);

function setUp() {
  const asked: string[] = [];
  const checker = new PasswordChecker(({ hash, password }) => {
    asked.push(hash);
    return Promise.resolve(hash === `hash of ${password}`);
  });
  const check = (user: string, password: string, wanted = true, accounts = ACCOUNTS) =>
    checker.check(accounts, { user, password }, () => wanted);
  return { asked, check };
}

Deno.test("a right password is hashed once, a wrong one every time", async () => {
  const { asked, check } = setUp();
  assert.deepEqual(await Promise.all([check("ada", "one"), check("ada", "one")]), [true, true]);
  assert.equal(check("ada", "one"), true);
  assert.equal(asked.length, 1);
  assert.deepEqual([await check("ada", "two"), await check("ada", "two")], [false, false]);
  assert.equal(asked.length, 3);
});

Deno.test("a remembered password stops working when the config gives the user another hash", async () => {
  const { check } = setUp();
  await check("ada", "one");
  assert.equal(await check("ada", "one", true, new Map([["ada", "hash of three"]])), false);
});

Deno.test("a stranger costs the check of a real hash, and is refused even with its password", async () => {
  const { asked, check } = setUp();
  assert.deepEqual([await check("zed", "one"), await check("zed", "two")], [false, false]);
  assert.equal(asked.length, 2);
  assert.ok(asked[0] === asked[1] && [...ACCOUNTS.values()].includes(asked[0]!));
});

Deno.test("every process gives a stranger the same cost, and strangers have the costs of all users", async () => {
  const [first, second] = [setUp(), setUp()];
  for (const { check } of [first, second]) for (let at = 0; at < 40; at++) await check(`stranger${at}`, "guess");
  assert.deepEqual(first.asked, second.asked);
  assert.equal(new Set(first.asked).size, ACCOUNTS.size);
});

Deno.test("checks beyond the queue's bound get a 503, and those whose clients left are skipped", async () => {
  const { asked, check } = setUp();
  const outcomes = await Promise.allSettled(Array.from({ length: 70 }, (_, at) => check("ada", `guess ${at}`, at < 3)));
  assert.deepEqual(outcomes.flatMap((one) => one.status === "rejected" ? one.reason.status : []), Array(5).fill(503));
  assert.equal(asked.length, 3);
  assert.equal(await check("ada", "one"), true);
});

Deno.test("only so many requests share one check", async () => {
  const { check } = setUp();
  const sharing = Array.from({ length: 1000 }, () => check("ada", "one"));
  assert.throws(() => check("ada", "one"), { status: 503 });
  assert.ok((await Promise.all(sharing)).every(Boolean));
});

Deno.test("only so many right passwords are remembered", async () => {
  const { check } = setUp();
  const accounts = new Map(Array.from({ length: 1001 }, (_, at) => [`user${at}`, "hash of one"]));
  for (const user of accounts.keys()) await check(user, "one", true, accounts);
  assert.equal(check("user1", "one", true, accounts), true);
  assert.ok(check("user0", "one", true, accounts) instanceof Promise);
});

Deno.test("bcrypt reads 72 bytes, and takes neither an empty password nor a NUL for the right one", async () => {
  const long = await hashBcrypt(Buffer.alloc(72, "a"), 4);
  assert.equal(await verifyPassword(long, Buffer.alloc(500, "a")), true);
  assert.equal(await verifyPassword(long, Buffer.alloc(71, "a")), false);
  const short = await hashBcrypt(Buffer.from("a"), 4);
  for (const password of ["", "a\0a"]) assert.equal(await verifyPassword(short, Buffer.from(password)), false);
  assert.equal(readHash(btoa(short), "bcrypt"), short);
  assert.equal(readHash(short, "argon2id"), null);
});

Deno.test("an argon2id hash with too little memory for its lanes is no hash", () => {
  const withLanes = (lanes: number) => `$argon2id$v=19$m=16,t=1,p=${lanes}$${"a".repeat(22)}$${"a".repeat(43)}`;
  assert.deepEqual([2, 3].map((lanes) => readHash(withLanes(lanes), "argon2id")), [withLanes(2), null]);
});
