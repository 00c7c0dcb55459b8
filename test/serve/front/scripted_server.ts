// A listener whose handler does what the path says, for Bun and Deno alike. It prints each event as a line of JSON, and
// takes `{ "swap": settings }`, `{ "retire": true }` and `{ "close": grace }` on its input.

import { Buffer } from "node:buffer";
import process from "node:process";
import { createInterface } from "node:readline";
import type { Exchange } from "../../../src/graph/exchange.ts";
import { bytesBody, collectBody } from "../../../src/http/body.ts";
import { HttpError } from "../../../src/http/error.ts";
import { PushBody } from "../../../src/http/push_body.ts";
import { Fields } from "../../../src/http/fields.ts";
import { ABORTED, createReply, type MaybePromise, type Reply } from "../../../src/http/reply.ts";
import type { ListenerConfig } from "../../../src/serve/front/listener_config.ts";
import { listen } from "../../../src/serve/front/listener.ts";

const print = (event: object) => console.log(JSON.stringify(event));
const waiting: (() => void)[] = [];
const released = () => new Promise<void>((resolve) => waiting.push(resolve));
const ok = (text: string, fields?: Fields) => createReply(200, fields, bytesBody(text));

function fed(length: number | null, resume = () => {}, pause = () => {}) {
  return new PushBody(length, { pause, resume, wanted: resume, cancelled: () => print({ cancelled: true }) });
}

/** "first", then after /release whatever `finish` does. */
function inTwoParts(length: number | null, finish: (body: PushBody) => void): Reply {
  const body = fed(length);
  body.push(Buffer.from("first"));
  released().then(() => finish(body));
  return createReply(200, new Fields(), body);
}

function endless(): Reply {
  const block = Buffer.alloc(65_536, "x");
  let paused = false;
  const pour = () => {
    paused = false;
    setImmediate(function more() {
      if (paused) return;
      body.push(block);
      setImmediate(more);
    });
  };
  const body = new PushBody(null, {
    pause: () => paused = true,
    resume: pour,
    wanted: pour,
    cancelled: () => paused = true,
  });
  return createReply(200, new Fields(), body);
}

const ROUTES: Record<string, (exchange: Exchange) => MaybePromise<Reply>> = {
  "/echo": (exchange) => createReply(200, new Fields(), exchange.body),
  "/count": async (exchange) => ok(String((await collectBody(exchange.body ?? bytesBody(""), 1e8)).length)),
  "/refuse": () => createReply(413, new Fields(), bytesBody("too large")),
  "/cap": async (exchange) => ok(String((await collectBody(exchange.body ?? bytesBody(""), 1000)).length)),
  "/wait": () => released().then(() => ok("released")),
  "/late": () => released().then(() => createReply(200, new Fields(), fed(null))),
  "/release": () => ok(String(waiting.splice(0).map((release) => release()).length)),
  "/large": () => ok("x".repeat(8_000_000)),
  "/endless": endless,
  "/parts": () => inTwoParts(null, (body) => (body.push(Buffer.from("second")), body.end(Fields.of(["X-Sum", "7"])))),
  "/broken": () => inTwoParts(null, (body) => body.fail(new HttpError(502, "broke"))),
  "/short": () => inTwoParts(10, (body) => body.end(null)),
  "/long": () => inTwoParts(10, (body) => body.push(Buffer.from("second"))),
  "/abort": () => createReply(ABORTED),
  "/close": () => ok("bye", Fields.of(["Connection", "close"])),
  "/empty": () => createReply(204, new Fields(), bytesBody("dropped")),
  "/reject": () => Promise.reject(new HttpError(503, "busy")),
  "/throw": () => {
    throw new TypeError("a bug");
  },
  "/hints": (exchange) => (exchange.caller.interim(103, Fields.of(["Link", "</a.css>"])), ok("page")),
  "/inject": () =>
    ok("ok", Fields.of(["A", "1\r\nB: 2"], ["C", "\u010d\u010aD: 3"], ["E: 4\r\nF", "5"], ["Content-Length", "9"])),
  "/repeat": () =>
    ok(
      "ok",
      Fields.of(["Set-Cookie", "a"], ["Set-Cookie", "b"], ["ETag", "1"], ["ETag", "2"], ["X", "caf\xc3\xa9\xff"]),
    ),
  "/tunnel": () => {
    // Echoes, and has a last word after the client's half-close.
    let client: { resume(): void } | undefined;
    const body = fed(null, () => client?.resume(), () => room = false);
    let room = true;
    const reply = createReply(101, Fields.of(["Upgrade", "echo"]), body);
    reply.tunnel = (fromClient) => {
      client = fromClient;
      fromClient.pipe({
        write: (chunk) => (room = true, body.push(chunk), room),
        end: () => (body.push(Buffer.from("bye")), body.end(null)),
        fail: (error) => body.fail(error),
      });
    };
    return reply;
  },
};

function config({ name = "first", ...settings }: Partial<ListenerConfig> & { name?: string }): ListenerConfig {
  return {
    limits: {},
    protocols: ["h1"],
    proxyProtocol: null,
    handshake: null,
    log: (level, _logger, message, details) => print({ level, message, ...details }),
    handle(exchange) {
      const { method, target, host, protocol, connection } = exchange;
      print({ began: target.path });
      exchange.onEnd((_, { reply, ...ending }) =>
        print({ ended: target.path, status: reply?.status ?? null, ...ending })
      );
      const seen = { name, method, target, host, protocol, connection, fields: [...exchange.fields] };
      return ROUTES[target.path]?.(exchange) ?? ok(JSON.stringify(seen));
    },
    ...settings,
  };
}

// Deno sets signals up on first use, or half a second after its start, and panics if no descriptor is left by then.
process.on("SIGTERM", () => process.exit());
const listener = await listen(JSON.parse(process.argv[2]!), config(JSON.parse(process.argv[3]!)));
createInterface({ input: process.stdin }).on("line", async (line) => {
  const order = JSON.parse(line);
  if (order.swap) await listener.swap(config(order.swap));
  else if (order.retire) await Promise.all([listener.retire(), print({ closing: true })]);
  else if (order.close) await Promise.all([listener.close(order.close), print({ closing: true })]);
  print({ done: Object.keys(order)[0], connections: listener.connections });
});
print({ listening: listener.address });
