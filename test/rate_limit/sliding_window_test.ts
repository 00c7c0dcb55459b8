import assert from "node:assert/strict";
import fc from "fast-check";
import { MAX_GROUPS, SlidingWindow } from "../../src/rate_limit/sliding_window.ts";
import { checkProperty } from "../support/mod.ts";

const window = 1600;
const gaps = fc.array(fc.oneof(fc.nat(20), fc.nat(20), fc.nat(20), fc.nat(300)), { minLength: 100, maxLength: 400 });

Deno.test("a small rate is counted exactly, and the wait that it names is the true one", () => {
  checkProperty(fc.property(fc.integer({ min: 1, max: MAX_GROUPS }), gaps, (events, gaps) => {
    const counter = new SlidingWindow();
    let admitted = [];
    let now = 0;
    for (const gap of gaps) {
      now += gap;
      admitted = admitted.filter((time) => time + window > now);
      const wait = admitted.length < events ? 0 : admitted[0] + window - now;
      assert.equal(counter.take("k", { events, window }, now), wait);
      if (wait === 0) admitted.push(now);
    }
  }));
});

Deno.test("a large rate is never exceeded, and refuses at most one group's time too long", () => {
  checkProperty(fc.property(fc.integer({ min: MAX_GROUPS + 1, max: 40 }), gaps, (events, gaps) => {
    const counter = new SlidingWindow();
    const admitted = [];
    let now = 0;
    const inLast = (span) => admitted.filter((time) => time + span > now).length;
    for (const gap of gaps) {
      now += gap;
      if (counter.take("k", { events, window }, now) === 0) admitted.push(now);
      else assert.ok(inLast(window + window / MAX_GROUPS) >= events);
      assert.ok(inLast(window) <= events);
    }
  }));
});

Deno.test("a flood of keys stays within the bound and does not free a client that is being refused", () => {
  const counter = new SlidingWindow(1000);
  const rate = { events: 1, window };
  counter.take("busy", rate, 0);
  counter.take("busy", rate, 0);
  for (let key = 0; key < 20_000; key++) {
    assert.equal(counter.take(String(key).repeat(key % 40 + 1) + ":" + key, rate, 1), 0);
    assert.ok(counter.size <= 1000);
  }
  assert.equal(counter.take("busy", rate, 2), window - 2);
  counter.sweep(window + 1);
  assert.equal(counter.size, 0);
});

Deno.test("a lowered rate applies to the events that were counted before", () => {
  const counter = new SlidingWindow();
  for (const now of [0, 10, 20]) counter.take("k", { events: 3, window }, now);
  assert.equal(counter.take("k", { events: 1, window }, 30), 20 + window - 30);
});
