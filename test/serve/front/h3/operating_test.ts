// HTTP/3 through a restart, and on a socket that a service manager has bound.

import assert from "node:assert/strict";
import { httpsGlobals, leafOf } from "../../../certificates/clients.ts";
import { connectH3, NO_AIOQUIC } from "../../../support/h3_client.ts";
import {
  Child,
  fairwayCommand,
  formatResponse,
  freePort,
  lacking,
  LOOPBACK,
  startUpstream,
  TempFolder,
  tool,
  waitUntil,
} from "../../../support/mod.ts";
import { Restartable } from "../../../support/restartable.ts";

const globals = (more: string) => httpsGlobals(more).replace("admin off", "");

for (const more of ["", "workers 2"]) {
  Deno.test(`a restart lets an HTTP/3 request finish, and then hands the port on [${more}]`, NO_AIOQUIC, async () => {
    const release = Promise.withResolvers<string>();
    using upstream = await startUpstream({ answer: () => release.promise });
    const text = (word: string) =>
      `${globals(more)}localhost {\nrespond / ${word}\nreverse_proxy /slow ${upstream.address}\n}`;
    await using server = await new Restartable().start(text("old"));
    await waitUntil("a certificate", () => leafOf(server.port, "localhost"));
    using client = await connectH3(server.port, "localhost");
    const slow = client.request("GET /slow");
    await waitUntil("the request is upstream", () => upstream.requests.length > 0);
    server.folder.write({ Caddyfile: text("new") });
    await server.command("restart");
    release.resolve(formatResponse("late"));
    assert.equal((await slow).body, "late");
    await waitUntil("the new process serves HTTP/3", async () => {
      using next = await connectH3(server.port, "localhost");
      return next.serial !== null && (await next.request("GET /")).body === "new";
    });
  });
}

Deno.test(
  "fdgram/ serves an inherited UDP socket",
  { ignore: NO_AIOQUIC.ignore || lacking("systemd-socket-activate") },
  async () => {
    const port = freePort();
    using folder = new TempFolder({
      Caddyfile: `${httpsGlobals()}localhost {\nbind fdgram/3 {\nprotocols h3\n}\nrespond "{remote_host}"\n}`,
    });
    const env = { ...folder.xdgEnvironment(), PORT: String(freePort()), PORT2: String(freePort()) };
    const activate = [
      tool("systemd-socket-activate"),
      "--datagram",
      "-l",
      `${LOOPBACK}:${port}`,
      ...Object.keys(env).flatMap((name) => ["-E", name]),
    ];
    await using server = new Child([...activate, ...await fairwayCommand("executable"), "run"], {
      cwd: folder.path,
      env,
    });
    await server.waitForOutput("Listening on");
    await waitUntil(() => `an answer: ${server.output}`, async () => {
      using client = await connectH3(port, "localhost");
      return client.serial !== null && (await client.request("GET /")).body === LOOPBACK;
    });
  },
);
