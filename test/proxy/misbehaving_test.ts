import assert from "node:assert/strict";
import { readdirSync, readlinkSync } from "node:fs";
import fc from "fast-check";
import { serve } from "../../mod.ts";
import { Deadline } from "../../src/runtime/clock.ts";
import {
  type Answer,
  checkProperty,
  formatRequest,
  formatResponse,
  freePort,
  rawConnect,
  startUpstream,
  testOnFronts,
  waitUntil,
  withGlobals,
} from "../support/mod.ts";
import { httpTransport, startProxy } from "./peers.ts";

/** Every byte of an answer says which request it is for. */
const contentFor = (target: string) => `${target};`.repeat(Number(target.split("/")[3]));
const CHUNKED = "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n";
const chunk = (text: string) => `${text.length.toString(16)}\r\n${text}\r\n`;

/** What an upstream sends for a request's content, and what it does then. */
const HABITS: Record<string, (content: string) => [sent: string, then?: "close" | "reset"]> = {
  good: (content) => [formatResponse(content)],
  chunked: (content) => [`${CHUNKED}${chunk(content)}0\r\n\r\n`],
  closing: (content) => [`HTTP/1.1 200 OK\r\n\r\n${content}`, "close"],
  leaving: (content) => [formatResponse(content), "close"],
  early: (content) => [formatResponse(content)],
  long: (content) => [formatResponse(content) + formatResponse("smuggled")],
  reset: () => ["", "reset"],
  stall: () => [""],
  garbage: (content) => [`\x16\x03${content}\r\n\r\n`],
  halfHead: () => ["HTTP/1.1 200 OK\r\nContent-", "close"],
  short: (content) => [formatResponse(content).slice(0, -1), "close"],
  shortStall: (content) => [formatResponse(content).slice(0, -1)],
  shortReset: (content) => [CHUNKED + chunk(content), "reset"],
  badChunk: (content) => [`${CHUNKED}${chunk(content)}zz\r\n`],
  twoLengths: (content) => [formatResponse(content, ["Content-Length: 1"])],
  unaskedSwitch: () => ["HTTP/1.1 101 Switching\r\nConnection: Upgrade\r\nUpgrade: tape\r\n\r\n"],
};
const WHOLE = ["good", "chunked", "closing", "leaving", "early", "long"];

const misbehave: Answer = async (incoming, connection) => {
  const habit = incoming.target.split("/")[1];
  if (habit !== "early") await connection.readBody(incoming);
  const content = contentFor(incoming.target);
  // The surplus of a long body goes in the write that ends it. Sent later, no proxy could tell it from an answer.
  const [sent, then] = HABITS[habit](content);
  if (sent !== "") await connection.write(sent);
  if (habit === "early") await connection.readBody(incoming);
  if (then === "close") connection.end();
  if (then === "reset") connection.reset();
};

const visit = fc.record({
  habit: fc.oneof(fc.constantFrom(...WHOLE), fc.constantFrom(...Object.keys(HABITS))),
  repeats: fc.constantFrom(1, 40, 9000),
  upload: fc.constantFrom(0, 0, 10, 150_000),
  chunked: fc.boolean(),
  leaves: fc.nat(7).map((roll) => roll === 0),
});

function socketsOf(pid: number): number {
  return readdirSync(`/proc/${pid}/fd`).filter((fd) => {
    try {
      return readlinkSync(`/proc/${pid}/fd/${fd}`).startsWith("socket:");
    } catch {
      return false;
    }
  }).length;
}

/** Many clients at once, each of which checks what it gets. */
async function storm(port: number) {
  let [serial, whole] = [0, 0];

  const clients = fc.array(fc.array(visit, { minLength: 1, maxLength: 4 }), { minLength: 40, maxLength: 40 });
  await checkProperty(
    fc.asyncProperty(clients, async (clients) => {
      await Promise.all(clients.map(async (visits) => {
        using client = await rawConnect(port);
        for (const { habit, repeats, upload, chunked, leaves } of visits) {
          const target = `/${habit}/${serial++}/${repeats}`;
          const options = upload === 0 ? {} : { body: "u".repeat(upload), chunked };
          await client.write(formatRequest(`${upload === 0 ? "GET" : "POST"} ${target}`, options));
          if (leaves) return;
          const response = await client.tryReadResponse();
          if (response === null) return;
          assert.ok([200, 502, 504].includes(response.status), `${target}: ${response.line}`);
          const wanted = response.status === 200 ? contentFor(target) : "";
          assert.ok(wanted.startsWith(response.body), `${target} got ${response.body.slice(0, 60)}`);
          if (!response.complete) return;
          assert.equal(response.body.length, wanted.length, target);
          if (response.status !== 200) continue;
          assert.ok(WHOLE.includes(habit), `${target} was given an ending`);
          whole++;
        }
      }));
    }),
    3,
    { endOnFailure: true },
  );

  assert.ok(whole > 20, `only ${whole} answers came whole`);
}

function linesWith(...more: string[]): string {
  return `lb_retries 1\n${httpTransport("read_timeout 250ms", "max_conns_per_host 24", ...more)}`;
}

testOnFronts("whatever upstreams do, a client gets its own bytes or none, and no socket stays open", async (front) => {
  using upstream = await startUpstream({ early: true, answer: misbehave });
  await using server = await startProxy(front, upstream.address, linesWith("keepalive 300ms"));
  const counted = Deno.build.os === "linux";
  await server.waitForOutput("serving");
  const atStart = counted ? socketsOf(server.pid) : 0;
  await storm(server.port);
  assert.doesNotMatch(server.output, /a fault in Fairway/);
  await waitUntil("the upstream's connections to close", () => upstream.open.size === 0);
  if (counted) {
    await waitUntil(() => `${atStart} sockets, not ${socketsOf(server.pid)}`, () => socketsOf(server.pid) <= atStart);
  }
});

/** Counts the deadlines and timeouts that are set, and have neither fired nor been cleared. */
function watchTimers() {
  const pending = new Set<unknown>();
  const [{ set, clear }, { setTimeout, clearTimeout }] = [Deadline.prototype, globalThis];
  const due = new Map<Deadline, number>();
  Deadline.prototype.set = function (ms) {
    due.set(this, performance.now() + ms);
    set.call(this, ms);
  };
  Deadline.prototype.clear = function () {
    due.delete(this);
    clear.call(this);
  };
  Object.assign(globalThis, {
    setTimeout(run: () => void, ms: number) {
      const timer = setTimeout(() => pending.delete(timer) && run(), ms);
      pending.add(timer);
      return timer;
    },
    clearTimeout(timer: number) {
      pending.delete(timer);
      clearTimeout(timer);
    },
  });
  return {
    count: () => pending.size + [...due.values()].filter((at) => at > performance.now()).length,
    [Symbol.dispose]() {
      Object.assign(Deadline.prototype, { set, clear });
      Object.assign(globalThis, { setTimeout, clearTimeout });
    },
  };
}

Deno.test("whatever upstreams do, no timer stays set", async () => {
  using upstream = await startUpstream({ early: true, answer: misbehave });
  const port = freePort();
  // Long enough that a timer which nobody clears is still there at the end.
  const lines = linesWith("dial_timeout 1h", "write_timeout 1h", "keepalive 1h");
  const site = `:${port} {\nreverse_proxy ${upstream.address} {\n${lines}\n}\n}`;
  const server = await serve(withGlobals(site, "log {\noutput discard\n}"));
  await using _ = { [Symbol.asyncDispose]: () => server.stop() };
  using timers = watchTimers();
  await storm(port);
  upstream.close();
  await waitUntil(() => `${timers.count()} timers to go`, () => timers.count() === 0);
});
