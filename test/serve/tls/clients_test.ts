import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { WebSocketServer } from "ws";
import {
  Child,
  freePort,
  lacking,
  LOOPBACK,
  runCommand,
  startFairway,
  testOnFronts,
  tool,
  waitUntil,
} from "../../support/mod.ts";
import { httpsGlobals, nextLeaf } from "../../certificates/clients.ts";

const PAGE = `<!doctype html><script>
  const socket = new WebSocket("wss://" + location.host + "/socket");
  socket.onopen = () => socket.send("ping");
  socket.onmessage = ({ data }) => socket.send([data, isSecureContext, performance.getEntries()[0].nextHopProtocol]);
</script>`;

/** Serves the page, and answers the first message on a WebSocket. */
async function startApp() {
  const port = freePort();
  const messages: string[] = [];
  const server = createServer((_, response) => response.setHeader("Content-Type", "text/html").end(PAGE));
  const sockets = new WebSocketServer({ server }).on("connection", (socket) => {
    socket.on("error", () => {}).on("message", (data) => messages.push(String(data)) === 1 && socket.send("pong"));
  });
  await once(server.listen(port, LOOPBACK), "listening");
  return {
    address: `${LOOPBACK}:${port}`,
    messages,
    [Symbol.dispose]() {
      for (const socket of sockets.clients) socket.terminate();
      server.close().closeAllConnections();
    },
  };
}

testOnFronts("Chromium follows the redirect, loads a page by HTTP/2 and opens a WebSocket", async (front) => {
  using app = await startApp();
  await using server = await startFairway(`${httpsGlobals()}site.localhost {\n reverse_proxy ${app.address}\n}`, {
    front,
  });
  const key = (await nextLeaf(server, "site.localhost")).publicKey.export({ type: "spki", format: "der" });
  const rules =
    `MAP site.localhost:80 ${LOOPBACK}:${server.port2}, MAP site.localhost:443 ${LOOPBACK}:${server.port}, MAP * ~NOTFOUND`;
  await using browser = new Child([
    tool("chromium"),
    ...["--headless", "--no-sandbox", "--disable-gpu", "--no-proxy-server", "--disable-background-networking"],
    "--remote-debugging-port=0",
    `--user-data-dir=${server.folder.join("profile")}`,
    `--host-resolver-rules=${rules}`,
    `--ignore-certificate-errors-spki-list=${createHash("sha256").update(key).digest("base64")}`,
    "http://site.localhost/",
  ], { env: { HOME: server.folder.path, ...server.folder.xdgEnvironment() } });
  await waitUntil(() => `two messages; Chromium printed:\n${browser.output}`, () => app.messages.length === 2, 90_000);
  assert.deepEqual(app.messages, ["ping", "pong,true,h2"]);
}, { ignore: lacking("chromium") });

testOnFronts("h2load has no failed request, by HTTP/2 or HTTP/1.1", async (front) => {
  using app = await startApp();
  await using server = await startFairway(`${httpsGlobals()}localhost {\n reverse_proxy ${app.address}\n}`, { front });
  for (const flags of [["-m8"], ["--h1"]]) {
    const target = [`--connect-to=${LOOPBACK}:${server.port}`, "https://localhost/"];
    const { stdout } = await runCommand([tool("h2load"), "-n1600", "-c16", ...flags, ...target]);
    assert.match(stdout, flags[0] === "--h1" ? /protocol: http\/1.1/ : /protocol: h2/);
    assert.match(stdout, /1600 succeeded, 0 failed, 0 errored, 0 timeout\nstatus codes: 1600 2xx/, server.output);
  }
}, { ignore: lacking("h2load") });
