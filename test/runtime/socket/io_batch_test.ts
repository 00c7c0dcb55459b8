import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { setImmediate } from "node:timers/promises";
import fc from "fast-check";
import { listenOnBun } from "../../../src/runtime/socket/socket_bun.ts";
import { checkProperty } from "../../support/mod.ts";

/** A Bun socket on a stand-in for the kernel, which takes only as many bytes as it has been given room for. */
function open(received = () => {}) {
  const peer = { room: 0, taken: [], heard: [], state: "open" };
  const native = {
    write(bytes, offset = 0, length = bytes.length) {
      assert.equal(peer.state, "open");
      const size = Math.min(length, peer.room);
      peer.room -= size;
      peer.taken.push(Buffer.from(bytes.subarray(offset, offset + size)));
      return size;
    },
    pause() {},
    resume() {},
    shutdown: () => peer.state = "ended",
    close: () => peer.state = "closed",
  };
  let socket;
  globalThis.Bun = { listen: ({ socket }) => (peer.events = socket).open(native) ?? {} };
  listenOnBun({ kind: "unix", path: "" }, {}, (accepted) => socket = accepted);
  delete globalThis.Bun;
  const hear = (what) => () => peer.heard.push(what);
  socket.attach({
    received: (chunk) => received(peer.heard.push(chunk.toString("latin1"))),
    drained() {},
    ended: hear("ended"),
    closed: hear("closed"),
  });
  return { socket, peer, fire: (event, ...args) => peer.events[event](native, ...args) };
}

const size = fc.oneof(fc.integer({ min: 1, max: 300 }), fc.constantFrom(16_384, 16_385, 100_000, 131_072, 300_000));
const action = fc.record({
  on: fc.nat(2),
  kind: fc.constantFrom("writeText", "writeText", "write", "read", "room", "turn"),
  size,
});

Deno.test("reads and writes that wait for their turn keep the bytes and the order of those done at once", () =>
  checkProperty(
    fc.asyncProperty(fc.array(action, { maxLength: 40, size: "max" }), fc.boolean(), async (actions, closes) => {
      const ends = [await open(), await open(), await open()].map((end) => ({ ...end, written: "", read: [] }));
      for (const [step, { on, kind, size }] of actions.entries()) {
        const end = ends[on];
        const text = String.fromCharCode(65 + step).repeat(size);
        const bytes = Buffer.from(text, "latin1");
        if (kind === "turn") await setImmediate();
        if (kind === "room") end.fire("drain", end.peer.room += size);
        if (kind === "read") end.fire("data", bytes, end.read.push(text));
        if (kind === "write") end.socket.write(bytes, end.written += text);
        if (kind === "writeText") end.socket.writeText("<", bytes, ">", end.written += `<${text}>`);
      }
      for (const { socket, peer, fire, written, read } of ends) {
        fire("end");
        assert.deepEqual(peer.heard, [...read, "ended"]);
        if (closes) socket.close();
        else socket.end();
        fire("drain", peer.room = Infinity);
        assert.ok(Buffer.concat(peer.taken).toString("latin1") === written);
        assert.equal(peer.state, closes ? "closed" : "ended");
        socket.destroy();
      }
    }),
  ));

Deno.test("what one receiver throws ends its own connection, and the turn goes on", async () => {
  const [faulty, sound] = [await open(() => assert.fail("a fault")), await open()];
  for (const end of [faulty, sound]) end.fire("data", Buffer.from("a"));
  sound.peer.room = 1;
  sound.socket.writeText("b");
  await setImmediate();
  assert.deepEqual([faulty.peer.heard, sound.peer.heard], [["a", "closed"], ["a"]]);
  assert.equal(Buffer.concat(sound.peer.taken).toString(), "b");
  sound.socket.destroy();
});
