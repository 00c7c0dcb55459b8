// The timer on a peer that does not read, and the order in which such peers are shed, under a stopped clock.

import assert from "node:assert/strict";
import { shedForMemory, shedLongestStalled, stalledMemoryBudget } from "../../../src/runtime/socket/stalled_readers.ts";
import { WriteTimer } from "../../../src/runtime/socket/write_timer.ts";

interface Options {
  readonly minRate?: number;
  readonly held?: number;
  readonly awaitsWindow?: boolean;
}

/** Peers with an allowance of 10 s. `pass` moves the clock a second at a time, and has each timer look. */
function scene() {
  const real = performance.now;
  let now = 0;
  performance.now = () => now;
  const timers = new Map<string, WriteTimer>();
  const dropped: string[] = [];
  return {
    dropped,
    peer(name: string, { minRate = 0, held = 0, awaitsWindow = false }: Options = {}) {
      const delivery = { taken: 0, waiting: 1000 };
      const stalled = () => void (dropped.push(name), timers.delete(name));
      const writer = {
        socket: { delivery: () => delivery },
        held: () => held,
        awaitsWindow: () => awaitsWindow,
        stalled,
      };
      const timer = new WriteTimer(writer, 10_000, minRate);
      timers.set(name, timer);
      timer.wait();
      return { timer, take: (bytes: number) => void (delivery.taken += bytes) };
    },
    pass(seconds: number, each = () => {}): void {
      for (let second = 0; second < seconds; second++) {
        now += 1000;
        each();
        for (const timer of timers.values()) timer.expired();
      }
    },
    [Symbol.dispose](): void {
      for (const timer of timers.values()) timer.rest();
      performance.now = real;
    },
  };
}

Deno.test("progress in the kernel renews the allowance", () => {
  using services = scene();
  const slow = services.peer("slow");
  services.peer("stalled");
  services.pass(30, () => slow.take(1));
  services.pass(9);
  assert.deepEqual(services.dropped, ["stalled"]);
  services.pass(1);
  assert.deepEqual(services.dropped, ["stalled", "slow"]);
});

Deno.test("a least rate counts what the kernel shows, and counts it once", () => {
  using services = scene();
  const [enough, trickle] = [services.peer("enough", { minRate: 100 }), services.peer("trickle", { minRate: 100 })];
  services.pass(60, () => (enough.take(100), trickle.take(50)));
  assert.deepEqual(services.dropped, ["trickle"]);
  enough.timer.moved(5_900);
  services.pass(10);
  assert.deepEqual(services.dropped, ["trickle", "enough"]);
});

Deno.test("other traffic on the connection does not keep a shut window's stream alive", () => {
  using services = scene();
  const stream = services.peer("stream", { awaitsWindow: true });
  services.pass(15, () => stream.take(100));
  assert.deepEqual(services.dropped, []);
  services.pass(10, () => stream.take(100));
  assert.deepEqual(services.dropped, ["stream"]);
});

Deno.test("shedding takes the longest stalled, and never one that has just moved", () => {
  using services = scene();
  const peers = ["moving", "resting", "old", "new"].map((name) => {
    const peer = services.peer(name);
    services.pass(2);
    return peer;
  });
  peers[0]!.take(1);
  peers[1]!.timer.rest();
  while (shedLongestStalled());
  assert.deepEqual(services.dropped, ["old", "new"]);
});

Deno.test("past the memory budget, the longest stalled go until the rest fit", () => {
  using services = scene();
  for (const name of "abcdef") {
    services.peer(name, { held: stalledMemoryBudget() });
    services.pass(1);
  }
  assert.equal(shedForMemory(), 2);
  assert.deepEqual(services.dropped, ["a", "b"]);
});
