import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { existsSync, readdirSync, readFileSync, renameSync, statSync } from "node:fs";
import { createServer } from "node:net";
import { setImmediate } from "node:timers/promises";
import { gunzipSync, zstdDecompressSync } from "node:zlib";
import fc from "fast-check";
import { tidyBackups } from "../../src/observe/output/backups.ts";
import { Batcher, MAX_QUEUED } from "../../src/observe/output/batcher.ts";
import { isDue } from "../../src/observe/output/log_file.ts";
import { OutputPool } from "../../src/observe/output/output_pool.ts";
import { checkProperty, freePort, TempFolder, waitUntil } from "../support/mod.ts";

const ROLL = {
  size: 1000,
  interval: null,
  times: [],
  compression: "gzip",
  localTime: false,
  keep: 0,
  keepFor: 0,
  timeLayout: "2006-01-02T15-04-05",
};

function file(path, roll = null, mode = null) {
  return { kind: "file", path, mode, folderMode: 0o700, roll };
}

async function writeAll(destination, lines) {
  const pool = new OutputPool((...entry) => assert.fail(JSON.stringify(entry)));
  const sink = await pool.open(destination);
  for (const line of lines) sink.write(line);
  sink.release();
  await pool.flush();
}

const LINES = Array.from({ length: 100 }, (_, n) => String(n).padStart(49, "0") + "\n");

Deno.test("lines are written in few calls, in order, whatever part of a write is taken", async () => {
  const writes = [];
  const batcher = new Batcher({
    write: (bytes) => Promise.resolve(writes[writes.push(bytes.subarray(0, 3000)) - 1].length),
  });
  for (const line of LINES) batcher.write(line);
  await batcher.flush();
  assert.equal(writes.length, 2);
  assert.equal(Buffer.concat(writes).toString(), LINES.join(""));
});

Deno.test("lines of any size and alphabet come out whole and in order, across pages and slow writes", async () => {
  const line = fc.tuple(fc.constantFrom("x", "é", "€", "😀"), fc.oneof(fc.nat(100), fc.nat(120_000)), fc.boolean());
  await checkProperty(
    fc.asyncProperty(fc.array(line, { maxLength: 12 }), async (lines) => {
      const writes = [];
      const write = async (bytes) => (await setImmediate(), writes.push(Buffer.from(bytes)), bytes.length);
      const batcher = new Batcher({ write }, () => assert.fail("a line was dropped"));
      let expected = "";
      for (const [unit, count, pause] of lines) {
        expected += unit.repeat(count) + "\n";
        batcher.write(unit.repeat(count) + "\n");
        if (pause) await setImmediate();
      }
      await batcher.flush();
      assert.ok(Buffer.concat(writes).toString() === expected);
    }),
    40,
  );
});

Deno.test("a blocked output holds a bounded queue, and each line is either written or counted", async () => {
  const gate = Promise.withResolvers();
  let written = 0;
  let dropped = 0;
  const write = (bytes) => gate.promise.then(() => (written += bytes.length, bytes.length));
  const batcher = new Batcher({ write }, (lines) => dropped += lines);
  for (let n = 0; n < 20_000; n++) batcher.write("x".repeat(999) + "\n");
  gate.resolve();
  await batcher.flush();
  assert.ok(dropped > 0 && written < MAX_QUEUED * 1.1);
  assert.equal(written / 1000 + dropped, 20_000);
});

Deno.test("a line that a full disk cut short does not run into the next", async () => {
  let room = 6;
  let text = "";
  let dropped = 0;
  const write = (bytes) => {
    if (room === 0) return Promise.reject(new Error("no space"));
    const taken = Buffer.from(bytes.subarray(0, room));
    room -= taken.length;
    text += taken;
    return Promise.resolve(taken.length);
  };
  const batcher = new Batcher({ write }, (lines) => dropped += lines);
  batcher.write("one\ntwo\nthree\n");
  await batcher.flush();
  room = 100;
  batcher.write("four\n");
  await batcher.flush();
  assert.deepEqual([text, dropped], ["one\ntw\nfour\n", 2]);
});

for (const [compression, suffix, unpack] of [["gzip", ".gz", gunzipSync], ["zstd", ".zst", zstdDecompressSync]]) {
  Deno.test(`a file rolls between lines at its size, and no line is lost in ${compression}`, async () => {
    using folder = new TempFolder();
    await writeAll(file(folder.join("logs/a.log"), { ...ROLL, compression }), LINES);
    const names = readdirSync(folder.join("logs"));
    const texts = names.map((name) => {
      assert.match(name, /^a\.log$|^a-\d{4}-.*-size\.log\.(gz|zst)$/);
      assert.equal(statSync(folder.join("logs", name)).mode & 0o777, 0o600);
      const bytes = readFileSync(folder.join("logs", name));
      return (name.endsWith(suffix) ? unpack(bytes) : bytes).toString();
    });
    assert.equal(names.length, 5);
    assert.equal(texts.sort().join(""), LINES.join(""));
  });

  Deno.test(`a backup of megabytes comes out of ${compression} as it went in`, async () => {
    const [backup, text] = ["a-2020-01-01T00-00-00-size.log", randomBytes(1_000_000).toString("hex")];
    using folder = new TempFolder({ [backup]: text });
    await tidyBackups(folder.join("a.log"), { ...ROLL, compression });
    assert.deepEqual(readdirSync(folder.path), [backup + suffix]);
    assert.ok(unpack(readFileSync(folder.join(backup + suffix))).toString() === text);
  });
}

Deno.test("pruning keeps the newest backups and leaves another log's alone", async () => {
  const other = "a-api-2020-01-01T00-00-00-size.log";
  using folder = new TempFolder({ [other]: "", "a-2020-01-01T00-00-00-size.log.gz": "" });
  await writeAll(file(folder.join("a.log"), { ...ROLL, keep: 2, compression: "none" }), LINES);
  const names = readdirSync(folder.path);
  assert.equal(names.length, 4);
  assert.ok(names.includes(other) && !names.some((name) => name.endsWith(".gz")));
});

Deno.test("a roll is due after its interval or at a time of day", () => {
  const at = (hours, minutes = 0) => Date.UTC(2024, 0, 1, hours, minutes);
  assert.equal(isDue({ ...ROLL, times: [210] }, at(1), at(3, 29)), false);
  assert.equal(isDue({ ...ROLL, times: [210] }, at(1), at(3, 30)), true);
  assert.equal(isDue({ ...ROLL, times: [210] }, at(3, 30), at(27, 29)), false);
  assert.equal(isDue({ ...ROLL, interval: 3_600_000 }, at(1), at(2)), true);
});

Deno.test("a file that was moved away is made anew", async () => {
  using folder = new TempFolder();
  const pool = new OutputPool(() => {});
  const sink = await pool.open(file(folder.join("a.log"), null, 0o644));
  renameSync(folder.join("a.log"), folder.join("old.log"));
  await waitUntil("a new file", () => (sink.write("x\n"), existsSync(folder.join("a.log"))));
  sink.release();
  await pool.flush();
  assert.equal(statSync(folder.join("a.log")).mode & 0o777, 0o644);
});

Deno.test("a socket gets the lines, and one that is down stops the load unless it may", async () => {
  const port = freePort();
  const net = { kind: "net", address: { network: "tcp", host: "127.0.0.1", port }, dialTimeout: 20_000 };
  await assert.rejects(writeAll(net, []), /cannot open the log output tcp\/127\.0\.0\.1/);
  const told = [];
  (await new OutputPool((...entry) => told.push(entry[2])).open({ ...net, softStart: true })).release();
  assert.match(told.join(), /cannot reach/);

  let text = "";
  const server = createServer((socket) => socket.on("data", (chunk) => text += chunk)).listen(port, "127.0.0.1");
  await once(server, "listening");
  await writeAll(net, LINES);
  await waitUntil("the lines", () => text === LINES.join(""));
  await once(server.close(), "close");
});
