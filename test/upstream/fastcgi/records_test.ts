import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import fc from "fast-check";
import { CgiHeadReader } from "../../../src/upstream/fastcgi/cgi_head.ts";
import { PARAMS, RecordReader, requestRecords } from "../../../src/upstream/fastcgi/records.ts";
import { checkProperty } from "../../support/mod.ts";

const cuts = fc.array(fc.integer({ min: 1, max: 12 }), { maxLength: 30, size: "max" });

function split(bytes: Buffer, sizes: number[]): Buffer[] {
  let at = 0;
  return [...sizes.map((size) => bytes.subarray(at, at += size)), bytes.subarray(at)];
}

function readRecords(chunks: Buffer[]): [number, string][] {
  const records: [number, string][] = [];
  let content = "";
  const reader = new RecordReader((type, piece, last) => {
    content += piece.toString("latin1");
    if (!last) return;
    records.push([type, content]);
    content = "";
  });
  for (const chunk of chunks) reader.read(chunk);
  return records;
}

Deno.test("records read the same on every split, whatever their padding", () => {
  const record = fc.tuple(fc.constantFrom(3, 6, 7), fc.string(), fc.nat(9));
  checkProperty(fc.property(fc.array(record), cuts, (records, sizes) => {
    const bytes = Buffer.concat(records.flatMap(([type, content, padding]) => [
      Buffer.from([1, type, 0, 1, 0, content.length, padding, 0]),
      Buffer.from(content),
      Buffer.alloc(padding),
    ]));
    const expected = records.filter(([, content]) => content !== "").map(([type, content]) => [type, content]);
    assert.deepEqual(readRecords(split(bytes, sizes)), expected);
  }));
});

Deno.test("no variable spans two records, and one that fits none is a 431", () => {
  const value = "v".repeat(40_000);
  const records = readRecords([Buffer.from(requestRecords([["A", value], ["B", value], ["C", "c"]]), "latin1")]);
  const length = "\x80\0\x9c\x40";
  assert.deepEqual(records.slice(1), [[PARAMS, `\x01${length}A${value}`], [
    PARAMS,
    `\x01${length}B${value}\x01\x01Cc`,
  ]]);
  assert.throws(() => requestRecords([["A", value + value]]), { status: 431 });
});

Deno.test("a script's head reads the same on every split, with either line ending", () => {
  checkProperty(fc.property(fc.constantFrom("\n", "\r\n"), cuts, (end, sizes) => {
    const chunks = split(Buffer.from(`Status: 404 Gone${end}A: 1${end}A: 2${end}${end}\n\nbody`), sizes);
    const reader = new CgiHeadReader();
    let head = null;
    while (head === null) head = reader.read(chunks.shift()!);
    assert.deepEqual([head.status, ...head.fields], [404, ["A", "1"], ["A", "2"]]);
    assert.equal(String(Buffer.concat([head.rest, ...chunks])), "\n\nbody");
  }));
});

Deno.test("a head without a Status is a 200 or a redirect, and a malformed one is refused", () => {
  const read = (text: string) => new CgiHeadReader().read(Buffer.from(text));
  assert.equal(read("\r\n")?.status, 200);
  assert.equal(read("Location: /x\n\n")?.status, 302);
  for (
    const text of ["Status: 101\n\n", "Status: ok\n\n", "no colon\n\n", "a".repeat(300_000)]
  ) {
    assert.throws(() => read(text));
  }
});
