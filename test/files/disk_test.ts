import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { randomBytes } from "node:crypto";
import { readFileSync, renameSync, statSync, utimesSync, writeFileSync } from "node:fs";
import fc from "fast-check";
import type { FileStat, OpenFile } from "../../src/files/disk.ts";
import { FileCache, LoadedFile, SMALL_FILE_BYTES } from "../../src/files/file_cache.ts";
import { LocalDisk } from "../../src/files/local_disk.ts";
import { Spooler } from "../../src/files/spooler.ts";
import { collectBody } from "../../src/http/body.ts";
import { PushBody } from "../../src/http/push_body.ts";
import { checkProperty, TempFolder, waitUntil } from "../support/mod.ts";

const open = (disk: LocalDisk, path: string) => disk.open(path, disk.stat(path) as FileStat) as OpenFile;
const FACTS: FileStat = { mode: 0o100644, size: 1000, mtimeMs: 5, ctimeMs: 5, dev: 1, ino: 1 };

Deno.test("a cached file is replaced at once, even by one of the same size and time", async () => {
  using folder = new TempFolder({ inPlace: "old", renamed: "old", spare: "new" });
  const disk = new LocalDisk();
  const paths = [folder.join("inPlace"), folder.join("renamed")] as const;
  for (const path of [...paths, folder.join("spare")]) utimesSync(path, 1000, 1000);
  for (const path of paths) await waitUntil("a hit", () => open(disk, path) === open(disk, path));

  writeFileSync(paths[0], "new");
  utimesSync(paths[0], 1000, 1000);
  renameSync(folder.join("spare"), paths[1]);
  for (const path of paths) assert.equal(String(open(disk, path).body().whole), "new");
});

Deno.test("after any run of writes, the disk with its cache gives what a plain read gives", () => {
  using folder = new TempFolder();
  const disk = new LocalDisk();
  checkProperty(
    fc.property(fc.array(fc.tuple(fc.constantFrom("a", "b"), fc.constantFrom("x", "y", "zz"))), (writes) => {
      for (const [name, content] of writes) {
        writeFileSync(folder.join(name), content);
        assert.deepEqual(open(disk, folder.join(name)).body().whole, readFileSync(folder.join(name)));
      }
    }),
    50,
  );
});

Deno.test("the cache keeps no file that changed a moment ago, and drops the oldest when full", () => {
  const cache = new FileCache(5000);
  const file = new LoadedFile(FACTS, Buffer.alloc(1000));
  cache.offer("/fresh", file, 50);
  assert.equal(cache.get("/fresh", FACTS), null);
  for (const path of ["/a", "/b", "/c"]) cache.offer(path, file, 10_000);
  assert.deepEqual(["/a", "/b", "/c"].map((path) => cache.get(path, FACTS)), [null, file, file]);
  for (const key of ["size", "mtimeMs", "ctimeMs", "dev", "ino"]) {
    cache.offer(`/${key}`, file, 10_000);
    assert.equal(cache.get(`/${key}`, { ...FACTS, [key]: 7 }), null);
  }
});

Deno.test("a streamed file gives the same pieces as one in memory", async () => {
  const content = randomBytes(SMALL_FILE_BYTES + 70_000);
  using folder = new TempFolder({ large: content });
  const path = folder.join("large");
  const offset = fc.nat(content.length);
  const span = fc.tuple(offset, offset).map(([a, b]) => ({ start: Math.min(a, b), end: Math.max(a, b) }));
  await checkProperty(
    fc.asyncProperty(fc.array(fc.oneof(span, fc.uint8Array({ minLength: 1 })), { maxLength: 4 }), async (pieces) => {
      const body = open(new LocalDisk(), path).body(pieces);
      const expected = new LoadedFile(statSync(path), content).body(pieces).whole!;
      assert.deepEqual([body.whole, body.length], [null, expected.length]);
      assert.ok((await collectBody(body, Infinity)).equals(expected));
    }),
    40,
  );
});

function upload(content: Buffer): PushBody {
  const body = new PushBody(null, { pause() {}, resume() {}, wanted() {}, cancelled() {} });
  for (let at = 0; at < content.length; at += 3) body.push(content.subarray(at, at + 3));
  body.end(null);
  return body;
}

Deno.test("a spooled body comes back whole, from memory or from disk, with its length", async () => {
  const spooler = new Spooler({ memory: 1000, total: 5000 });
  for (const size of [0, 1000, 1001, 5000, 5000]) {
    const content = randomBytes(size);
    const body = await spooler.take(upload(content), 5000);
    assert.deepEqual([body.length, body.whole === null], [size, size > 1000]);
    assert.deepEqual(await collectBody(body, Infinity), content);
  }
});

Deno.test("the spool refuses a body that is too large, and one that it has no room for just now", async () => {
  const spooler = new Spooler({ memory: 10, total: 200 });
  const take = (size: number, limit = 100) => spooler.take(upload(randomBytes(size)), limit);
  await assert.rejects(take(101), { status: 413 });
  const held = [await take(100), await take(100)];
  await assert.rejects(take(11), { status: 503 });
  assert.equal((await take(10)).length, 10);
  (await take(300, 300)).cancel();
  for (const body of held) body.cancel();
  (await take(100)).cancel();
});
