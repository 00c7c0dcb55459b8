import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { Agent, createServer, get } from "node:http";
import { setImmediate } from "node:timers/promises";
import fc from "fast-check";
import { IncomingBody } from "../../src/http/h1/incoming_body.ts";
import { OutgoingBody } from "../../src/http/h1/outgoing_body.ts";
import { FULL_READ, RecyclingBody } from "../../src/upstream/http/recycling_body.ts";
import { listening, startProxy } from "../proxy/peers.ts";
import { checkProperty, LOOPBACK, testOnFronts } from "../support/mod.ts";

const CONTENT = randomBytes(8 * FULL_READ);

/** One response between two stand-in sockets. The client's keeps what it has no room for by reference, as ours do. */
function relay(Body, content) {
  const state = { at: 0, paused: false, room: 0, queue: [], taken: [], sent: false, pagesRead: 0 };
  const take = (size) => content.subarray(state.at, state.at = Math.min(content.length, state.at + size));
  const body = new Body(content.length, {
    pause: () => state.paused = true,
    resume: () => state.paused = false,
    wanted() {},
    readOn(page) {
      const part = page.subarray(0, take(page.length).copy(page));
      state.pagesRead++;
      body.feed(part, 0);
      body.adopt(part);
      return part.length;
    },
  });
  const send = () => {
    for (; state.queue.length > 0 && state.room > 0; state.room--) state.taken.push(Buffer.from(state.queue.shift()));
    return state.queue.length === 0;
  };
  const client = {
    writeText: (_head, bytes) => (bytes && state.queue.push(bytes), send()),
    get backlog() {
      return state.queue.length;
    },
  };
  const writer = new OutgoingBody(client, "head", body, content.length, { sent: () => state.sent = true });
  let started = false;
  return {
    state,
    read(size) {
      if (state.paused || body.complete) return;
      const read = Buffer.from(Uint8Array.from(take(size)).buffer);
      body.feed(read, 0);
      body.adopt?.(read);
      if (!started) writer.start();
      started = true;
    },
    room(chunks) {
      state.room += chunks;
      if (state.queue.length > 0 && send()) writer.drained();
    },
  };
}

const step = fc.record({
  on: fc.nat(1),
  room: fc.nat(3),
  size: fc.constantFrom(100, 40_000, FULL_READ, FULL_READ),
});

Deno.test("bodies that free their reads and share a page send the bytes that plain ones do", async () => {
  let pagesRead = 0;
  const length = fc.integer({ min: FULL_READ, max: 4 * FULL_READ });
  await checkProperty(
    fc.asyncProperty(fc.tuple(length, length), fc.array(step, { maxLength: 12 }), async (lengths, steps) => {
      const contents = lengths.map((length, index) => CONTENT.subarray(index * 4 * FULL_READ).subarray(0, length));
      for (const Body of [IncomingBody, RecyclingBody]) {
        const relays = contents.map((content) => relay(Body, content));
        const ending = [0, 1].flatMap((on) => Array(5).fill({ on, room: Infinity, size: FULL_READ }));
        for (const { on, room, size } of [...steps, ...ending]) {
          relays[on].room(room);
          relays[on].read(size);
          await null;
        }
        for (const [index, { state }] of relays.entries()) {
          assert.ok(state.sent && Buffer.concat(state.taken).equals(contents[index]));
          pagesRead += state.pagesRead;
        }
      }
    }),
    60,
  );
  assert.ok(pagesRead > 0);
});

testOnFronts("large responses side by side reach quick and slow clients whole", async (front) => {
  const partFor = (target) => CONTENT.subarray(Number(target.slice(1)) * 99_991);
  using upstream = await listening(createServer(({ url }, response) => {
    if (Number(url.slice(1)) % 3 > 0) response.setHeader("Content-Length", partFor(url).length);
    response.write(partFor(url));
    response.end();
  }));
  await using server = await startProxy(front, upstream.address);
  const agent = new Agent({ keepAlive: true, maxSockets: 4 });
  await Promise.all(Array.from({ length: 32 }, async (_, index) => {
    const [response] = await once(get({ host: LOOPBACK, port: server.port, path: `/${index}`, agent }), "response");
    const chunks = [];
    for await (const chunk of response) {
      chunks.push(chunk);
      if (index % 2 === 0) await setImmediate();
    }
    assert.ok(Buffer.concat(chunks).equals(partFor(`/${index}`)), `response ${index} differs`);
  })).finally(() => agent.destroy());
});
