import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import fc from "fast-check";
import { allowsRange, failedPrecondition, isConditional, parseHttpDate } from "../../src/files/conditions.ts";
import { LoadedFile } from "../../src/files/file_cache.ts";
import { sendFile } from "../../src/files/file_reply.ts";
import { parseRanges } from "../../src/files/ranges.ts";
import { Fields } from "../../src/http/fields.ts";
import { createReply } from "../../src/http/reply.ts";
import { checkProperty } from "../support/mod.ts";

const MOMENT = Date.UTC(1994, 10, 6, 8, 49, 37);
const [BEFORE, THEN] = [MOMENT - 1000, MOMENT].map((time) => new Date(time).toUTCString()) as [string, string];
const VALIDATORS = { etag: '"a,b"', modified: MOMENT };
const CONTENT = "ABCDEFGHIJKLMNOPQRSTUVWXYZ";

function answer(method: string, fields: Fields, status = 200, mtimeMs = MOMENT) {
  const stats = { mode: 0o100644, size: CONTENT.length, mtimeMs, ctimeMs: 0, dev: 0, ino: 0 };
  const reply = sendFile(method, fields, new LoadedFile(stats, Buffer.from(CONTENT)), createReply(status));
  return { ...reply, text: Buffer.from(reply.body?.whole ?? []).toString() };
}

Deno.test("a date has one of three forms", () => {
  for (const text of [THEN, "Sunday, 06-Nov-94 08:49:37 GMT", "Sun Nov  6 08:49:37 1994"]) {
    assert.equal(parseHttpDate(text), MOMENT);
  }
  for (const text of ["1994", "2030-01-01", `${THEN}, ${THEN}`, "Sun, 06 Now 1994 08:49:37 GMT"]) {
    assert.equal(parseHttpDate(text), null);
  }
});

Deno.test("If-Match compares strongly, If-None-Match weakly, and each outranks its date", () => {
  const cases: [Record<string, string>, number | null][] = [
    [{ "If-Match": '"x", "a,b"' }, null],
    [{ "If-Match": 'W/"a,b"' }, 412],
    [{ "If-Match": '"a,b"', "If-Unmodified-Since": BEFORE }, null],
    [{ "If-Unmodified-Since": BEFORE, "If-None-Match": "*" }, 412],
    [{ "If-Unmodified-Since": THEN }, null],
    [{ "If-None-Match": '"x", W/"a,b"' }, 304],
    [{ "If-None-Match": '"a"', "If-Modified-Since": THEN }, null],
    [{ "If-Modified-Since": THEN }, 304],
    [{ "If-Modified-Since": BEFORE }, null],
  ];
  for (const [fields, status] of cases) {
    assert.equal(failedPrecondition(Fields.of(...Object.entries(fields)), VALIDATORS), status, JSON.stringify(fields));
  }
});

Deno.test("If-Range wants the very tag or the very date", () => {
  const allowed = ['"a,b"', 'W/"a,b"', THEN, BEFORE, new Date(MOMENT + 1000).toUTCString()]
    .filter((value) => allowsRange(Fields.of(["If-Range", value]), VALIDATORS));
  assert.deepEqual(allowed, ['"a,b"', THEN]);
});

Deno.test("a request that is not taken for conditional has no condition that could fail", () => {
  const name = fc.constantFrom(
    "If-Match",
    "if-none-match",
    "If-Modified-Since",
    "IF-UNMODIFIED-SINCE",
    "Range",
    "Accept",
  );
  checkProperty(fc.property(fc.array(fc.tuple(name, fc.constantFrom("*", THEN, BEFORE)), { maxLength: 2 }), (lines) => {
    const fields = Fields.of(...lines);
    assert.ok(isConditional(fields) || (failedPrecondition(fields, VALIDATORS) === null && !fields.has("range")));
  }));
});

Deno.test("every part of a 206 holds the bytes that it names, and all together no more than the file", () => {
  const bound = fc.oneof(fc.constant(""), fc.nat(30).map(String), fc.constant("9".repeat(30)));
  const specs = fc.array(fc.tuple(bound, bound).map((pair) => pair.join("-")), { minLength: 1, maxLength: 3 });
  checkProperty(
    fc.property(specs, (specs) => {
      const { status, fields, text } = answer("GET", Fields.of(["Range", `bytes=${specs}`]));
      if (status !== 206) return assert.equal(text, status === 416 ? "" : CONTENT);
      const framed = fields.has("content-range") ? `${fields.get("content-range")}\r\n\r\n${text}` : text;
      const parts = [...framed.matchAll(/bytes (\d+)-(\d+)\/26\r\n\r\n([A-Z]*)/g)];
      for (const [, first, last, bytes] of parts) assert.equal(bytes, CONTENT.slice(+first!, +last! + 1));
      const total = parts.map((part) => part[3]).join("").length;
      assert.ok(total > 0 && total <= CONTENT.length);
    }),
    1000,
  );
});

Deno.test("a Range that is malformed, foreign or wasteful is ignored", () => {
  const many = `bytes=${Array.from({ length: 101 }, (_, at) => `${at}-${at}`)}`;
  for (const field of ["bytes=", "bytes=-", "bytes=a-b", "lines=1-2", "bytes=0-,0-", many]) {
    assert.equal(parseRanges(field, 1000), null, field);
  }
  assert.deepEqual(parseRanges("bytes=-0", 1000), []);
});

Deno.test("HEAD has no ranges, and an error page neither ranges nor preconditions", () => {
  assert.equal(answer("HEAD", Fields.of(["Range", "bytes=0-1"])).status, 200);
  const page = answer("GET", Fields.of(["Range", "bytes=0-1"], ["If-None-Match", "*"]), 404);
  assert.deepEqual([page.status, page.text], [404, CONTENT]);
});

Deno.test("a file from a reproducible build has no validators", () => {
  const { status, fields } = answer("GET", Fields.of(["If-Modified-Since", THEN]), 200, 1000);
  assert.deepEqual([status, fields.has("etag"), fields.has("last-modified")], [200, false, false]);
});
