import assert from "node:assert/strict";
import fc from "fast-check";
import { afterFailure, effectiveBackoff, noBackoff, retryTime } from "../../src/certificates/backoff.ts";
import type { FailureKind } from "../../src/certificates/issuer.ts";
import { checkProperty } from "../support/mod.ts";

const HOUR = 3_600_000;

function attemptsWithin(span: number, kind: FailureKind): number {
  let attempts = 0;
  for (let pause = noBackoff(""); pause.until < span; attempts++) pause = afterFailure(pause, kind, 0, pause.until, 0);
  return attempts;
}

Deno.test("refusals stay within five failed validations an hour, though the first attempt makes two", () => {
  assert.ok(attemptsWithin(HOUR, "refused") + 1 <= 5);
  assert.ok(attemptsWithin(24 * HOUR, "refused") >= 6, "and it does not give up");
});

Deno.test("a CA that is down is tried a few times in the first minute, and then four times an hour", () => {
  assert.equal(attemptsWithin(60_000, "unavailable"), 4);
  assert.equal(attemptsWithin(11 * HOUR, "unavailable") - attemptsWithin(HOUR, "unavailable"), 40);
});

Deno.test("two machines that fail together do not retry together", () => {
  const [one, other] = [0.1, 0.9].map((random) => afterFailure(noBackoff(""), "refused", 0, 0, random).until);
  assert.ok(other - one > 10_000);
});

Deno.test("neither a restart nor other settings shorten a Retry-After", () => {
  const kind = fc.constantFrom<FailureKind>("refused", "unavailable");
  checkProperty(
    fc.property(
      kind,
      fc.nat(100 * HOUR),
      fc.constantFrom("same", "other"),
      fc.nat(2),
      (kind, retryAt, settings, started) => {
        assert.ok(
          effectiveBackoff(afterFailure(noBackoff("same"), kind, retryAt, 1, 0), settings, started).until >= retryAt,
        );
      },
    ),
  );
});

Deno.test("a restart cuts a long pause to a minute, and other settings end it", () => {
  const pause = afterFailure({ ...noBackoff("same"), refused: 9 }, "refused", 0, 1000, 0);
  assert.equal(effectiveBackoff(pause, "same", 0).until, 1000 + 6 * HOUR);
  assert.equal(effectiveBackoff(pause, "same", 2000).until, 61_000);
  assert.equal(effectiveBackoff(pause, "other", 0).until, 0);
});

Deno.test("no Retry-After keeps a CA away for more than a week", () => {
  for (const field of ["9".repeat(400), "Fri, 01 Jan 2100 00:00:00 GMT"]) assert.equal(retryTime(field, 0), 168 * HOUR);
});

Deno.test("Retry-After is read as seconds or as a date", () => {
  assert.deepEqual(["120", "Thu, 01 Jan 1970 01:00:00 GMT", "soon", undefined].map((field) => retryTime(field, 5)), [
    120_005,
    HOUR,
    0,
    0,
  ]);
});
