// Each test fails when an upgrade of Deno or Bun takes away a private member that Fairway relies on.

import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:net";
import { connect as connectTls, createSecureContext, TLSSocket } from "node:tls";
import { BUN, ROOT } from "../../scripts/build.ts";
import { generateKey, signAuthority } from "../../src/certificates/x509.ts";
import { rawHeaderLines, resumeAccepting, rustlsVerifyError } from "../../src/runtime/private_apis.ts";
import { isListening, LOOPBACK, request, runCommand, within } from "../support/mod.ts";

async function listening(accept = (socket) => socket.destroy()) {
  const server = createServer(accept).listen(0, LOOPBACK);
  await once(server, "listening");
  return Object.assign(server, { port: server.address().port, [Symbol.dispose]: () => server.close() });
}

async function underBun(code: string): Promise<string> {
  const { stdout, stderr } = await runCommand([BUN, "-e", code], { cwd: ROOT });
  return stdout.trim() + stderr;
}

Deno.test("Deno keeps a request's header lines as they came", async () => {
  let lines;
  await using server = Deno.serve({ hostname: LOOPBACK, port: 0, onListen() {} }, (request) => {
    lines = [...rawHeaderLines(request)];
    return new Response();
  });
  await request(server.addr.port, "GET /", { headers: ["Z: 1", "A: 2", "Z: 3"] });
  assert.deepEqual(lines.slice(1).map(([name, value]) => name.toLowerCase() + value), ["z1", "a2", "z3"]);
});

Deno.test("Deno's listener can be told to accept again", async () => {
  using server = await listening();
  assert.equal(typeof server._handle.listen, "function");
  resumeAccepting(server, 16);
  assert.ok(await isListening(server.port));
});

Deno.test("Deno tells why a client's certificate did not verify", async () => {
  const [key, stranger] = [await generateKey("p256"), await generateKey("p256")];
  const cert = await signAuthority("known", key, 60_000, null);
  const verdict = Promise.withResolvers();
  using server = await listening((socket) => {
    const secureContext = createSecureContext({ key, cert, ca: cert });
    const stream = new TLSSocket(socket, {
      isServer: true,
      secureContext,
      requestCert: true,
      rejectUnauthorized: false,
    });
    stream.on("error", verdict.reject).on("secure", () => {
      verdict.resolve(rustlsVerifyError(stream));
      stream.destroy();
    });
  });
  const own = { key: stranger, cert: await signAuthority("stranger", stranger, 60_000, null) };
  const client = connectTls({ host: LOOPBACK, port: server.port, rejectUnauthorized: false, ...own }).on(
    "error",
    () => {},
  );
  assert.match(await within("the handshake", verdict.promise), /./);
  client.destroy();
});

Deno.test("Bun tells a socket's descriptor and send queue, and hands over its own socket", async () => {
  using server = await listening((socket) => socket.on("error", () => {}).pipe(socket));
  const printed = await underBun(`
    import { connect } from "node:net";
    import { descriptorOfStream, detachNativeSocket } from "./src/runtime/private_apis.ts";
    import { readSendQueue } from "./src/runtime/socket/send_queue.ts";
    const stream = connect(${server.port}, "${LOOPBACK}", () => {
      console.log(readSendQueue(descriptorOfStream(stream)).waiting);
      const native = detachNativeSocket(stream);
      native.reload({ socket: { data: (_, chunk) => (console.log(String(chunk)), process.exit()) } });
      native.write("echo");
    });`);
  assert.equal(printed, "0\necho");
});

Deno.test("Bun's compiler can be released", async () => {
  assert.equal(await underBun("Bun.unsafe.setJITPolicy(1); console.log('released')"), "released");
});
