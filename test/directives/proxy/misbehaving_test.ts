import assert from "node:assert/strict";
import { readdirSync, readlinkSync } from "node:fs";
import fc from "fast-check";
import {
  type Answer,
  checkProperty,
  formatRequest,
  formatResponse,
  rawConnect,
  startUpstream,
  testOnFronts,
  waitUntil,
} from "../../support/mod.ts";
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

testOnFronts(
  "whatever upstreams do, a client gets its own bytes or a failure, and no socket stays open",
  async (front) => {
    using upstream = await startUpstream({ early: true, answer: misbehave });
    const lines = `lb_retries 1\n${httpTransport("read_timeout 250ms", "keepalive 300ms", "max_conns_per_host 24")}`;
    await using server = await startProxy(front, upstream.address, lines);
    const counted = Deno.build.os === "linux";
    const atStart = counted ? socketsOf(server.pid) : 0;
    let [serial, whole] = [0, 0];

    const clients = fc.array(fc.array(visit, { minLength: 1, maxLength: 4 }), { minLength: 40, maxLength: 40 });
    await checkProperty(
      fc.asyncProperty(clients, async (clients) => {
        await Promise.all(clients.map(async (visits) => {
          using client = await rawConnect(server.port);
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
    assert.doesNotMatch(server.output, /a fault in Fairway/);
    await waitUntil("the upstream's connections to close", () => upstream.open.size === 0);
    if (counted) {
      await waitUntil(() => `${atStart} sockets, not ${socketsOf(server.pid)}`, () => socketsOf(server.pid) <= atStart);
    }
  },
);
