// Slow and stalled readers on real sockets, whose kernel buffers hold megabytes.

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import process from "node:process";
import { setTimeout as sleep } from "node:timers/promises";
import {
  type Fairway,
  formatRequest,
  FRONTS,
  lacking,
  LOOPBACK,
  rawConnect,
  request,
  runCommand,
  startFairway,
  tool,
  waitUntil,
  within,
} from "../../support/mod.ts";
import { PREFACE } from "../../../src/http/h2/frames.ts";
import { makePair, pairFiles } from "../../certificates/pki.ts";
import { frame, head, pseudo, SETTINGS, WINDOW_UPDATE, word } from "./h2/raw_h2.ts";

const SIZE = 12_000_000;
const LAST = "the last bytes";
const content = (size: number) => "x".repeat(size - LAST.length) + LAST;
/** Only the executable asks the kernel, and only on Linux. */
const ignore = !FRONTS.includes("executable") || process.platform !== "linux";
const WRITE_IDLE = 2_000;
const CA = makePair("authority", { ca: true });
const SITE = makePair("site", { signer: CA, names: ["localhost"] });

function start(options: string, site = "file_server"): Promise<Fairway> {
  const routes = `log {
      output stdout
      format json
    }
    ${site}`;
  return startFairway(`:{$PORT} {\n${routes}\n}\nhttps://localhost:{$PORT2} {\ntls site.crt site.key\n${routes}\n}`, {
    front: "executable",
    globals: `servers {\n${options}\n}`,
    files: { ...pairFiles({ site: SITE }), large: content(SIZE), small: content(400_000) },
  });
}

/** Asks for `path`, and reads nothing. `window` is the HTTP/2 stream's. */
async function ask(server: Fairway, via: string, path: string, window = 1 << 30): Promise<Deno.Conn> {
  const h2 = via.startsWith("h2");
  let conn: Deno.Conn = await Deno.connect({
    hostname: LOOPBACK,
    port: via.endsWith("TLS") ? server.port2 : server.port,
  });
  if (via.endsWith("TLS")) {
    const options = { hostname: "localhost", caCerts: [CA.cert], alpnProtocols: [h2 ? "h2" : "http/1.1"] };
    conn = await Deno.startTls(conn as Deno.TcpConn, options);
  }
  const settings = frame(SETTINGS, 0, 0, `\0\x04${word(window)}`) + frame(WINDOW_UPDATE, 0, 0, word(1 << 30));
  const lines = pseudo(path).map(([name, value]) => [name, name === ":authority" ? "localhost" : value]);
  const text = h2
    ? PREFACE + settings + head(1, lines as [string, string][])
    : formatRequest(`GET ${path}`, { host: "localhost" });
  await conn.write(Buffer.from(text, "latin1"));
  return conn;
}

/** Reads a little at a time for more than two timeouts: far too little to make the sender's socket writable. */
async function trickle(conn: Deno.Conn, milliseconds = 2.5 * WRITE_IDLE): Promise<number> {
  let bytes = 0;
  for (const until = performance.now() + milliseconds; performance.now() < until; await sleep(50)) {
    bytes += await conn.read(Buffer.alloc(2048)) ?? 0;
  }
  return bytes;
}

/** Reads until the last bytes of the content, and fails if the connection ends before them. */
async function readRest(conn: Deno.Conn): Promise<void> {
  const space = Buffer.alloc(1 << 18);
  for (let tail = ""; !tail.includes(LAST);) {
    const size = await within("the rest", conn.read(space));
    assert.ok(size !== null, "the connection ended early");
    tail = tail.slice(-64) + space.toString("latin1", Math.max(0, size - 64), size);
  }
}

const logged = (server: Fairway, path: string) => server.stdout.includes(`"uri":"${path}"`);

Deno.test("write_idle spares a slow reader and drops a stalled one", { ignore }, async () => {
  await using origin = await start("");
  const site = `file_server\nhandle_path /proxied/* {\nreverse_proxy ${LOOPBACK}:${origin.port}\n}`;
  // The plain listener of the first uses the runtime's own sockets, and that of the second node:net.
  await using h1 = await start(`timeouts {\nwrite_idle ${WRITE_IDLE}ms\n}`, site);
  await using h2c = await start(`protocols h1 h2 h2c\ntimeouts {\nwrite_idle ${WRITE_IDLE}ms\nidle 100ms\n}`, site);
  const checks: Record<string, () => Promise<unknown>> = {};
  for (const via of ["h1", "h1 TLS", "h2c", "h2 TLS"]) {
    const server = via === "h2c" ? h2c : h1;
    for (const path of ["/large", "/proxied/large"]) {
      checks[`a slow reader of ${path} over ${via}`] = async () => {
        using conn = await ask(server, via, path);
        await trickle(conn);
        await readRest(conn);
      };
    }
    checks[`a stalled reader over ${via}`] = async () => {
      const path = `/large?${via.replace(" ", "-")}`;
      using _conn = await ask(server, via, path);
      await waitUntil("the drop", () => logged(server, path));
    };
  }
  checks["a slow reader of a stream whose window is shut"] = async () => {
    using conn = await ask(h2c, "h2c", "/large", 500_000);
    await trickle(conn);
    await conn.write(Buffer.from(frame(WINDOW_UPDATE, 0, 1, word(SIZE)), "latin1"));
    await readRest(conn);
  };
  checks["a slow reader that sends a frame to a closing connection"] = async () => {
    using conn = await ask(h2c, "h2c", "/small");
    await trickle(conn, 5_500);
    await conn.write(Buffer.from(frame(WINDOW_UPDATE, 0, 0, word(1)), "latin1"));
    await readRest(conn);
  };
  const results = await Promise.all(
    Object.entries(checks).map(([name, check]) => check().then(() => [], (error) => [`${name}: ${error}`])),
  );
  assert.deepEqual(results.flat(), []);
});

Deno.test("write_timeout spares an upstream that reads an upload slowly", { ignore }, async () => {
  using upstream = Deno.listen({ hostname: LOOPBACK, port: 0 });
  await using server = await start(
    "",
    `reverse_proxy ${LOOPBACK}:${upstream.addr.port} {\ntransport http {\nwrite_timeout ${WRITE_IDLE}ms\n}\n}`,
  );
  using client = await rawConnect(server.port);
  const sent = client.write(`POST / HTTP/1.1\r\nHost: a\r\nContent-Length: ${SIZE}\r\n\r\n${content(SIZE)}`);
  using conn = await upstream.accept();
  await trickle(conn, 1.5 * WRITE_IDLE);
  await readRest(conn);
  await conn.write(Buffer.from("HTTP/1.1 204 No Content\r\n\r\n"));
  await sent;
  assert.equal((await client.readResponse()).status, 204);
});

Deno.test("a burst of stalled readers beyond the descriptors does not keep new clients out", {
  ignore: ignore || lacking("prlimit"),
}, async () => {
  await using server = await start("protocols h1 h2 h2c");
  await runCommand([tool("prlimit"), `--pid=${server.process.pid}`, "--nofile=64:64"]);
  using readers = new DisposableStack();
  // Most get an error for want of a descriptor, and then sit idle.
  await Promise.all(
    Array.from({ length: 80 }, async (_, index) => readers.use(await ask(server, index % 2 ? "h1" : "h2c", "/large"))),
  );
  await waitUntil("an answer", async () => (await request(server.port, "GET /small")).status === 200);
});

Deno.test("the longest stalled reader gives way when descriptors run short", {
  ignore: ignore || lacking("prlimit"),
}, async () => {
  await using server = await start("protocols h1 h2 h2c");
  await runCommand([tool("prlimit"), `--pid=${server.process.pid}`, "--nofile=64:64"]);
  using readers = new DisposableStack();
  const slow = readers.use(await ask(server, "h1", "/large?slow"));
  let crowding = true;
  const reading = (async () => {
    while (crowding) await trickle(slow, 100);
  })();
  try {
    for (let index = 0; index < 40; index++) {
      const conn = readers.use(await ask(server, index % 2 ? "h1" : "h2c", `/large?${index}`, 1));
      await within("an answer", conn.read(Buffer.alloc(1)));
      // A client that comes while no reader has stalled for long enough would find no descriptor.
      await sleep(100);
    }
    assert.equal((await request(server.port, "GET /small")).status, 200);
  } finally {
    crowding = false;
    await reading;
  }
  await server.waitForOutput("short of file descriptors");
  assert.deepEqual(["0", "1", "39"].map((name) => logged(server, `/large?${name}`)), [true, true, false]);
  await readRest(slow);
});
