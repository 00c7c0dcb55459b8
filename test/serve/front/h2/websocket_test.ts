import assert from "node:assert/strict";
import type { Buffer } from "node:buffer";
import { chromium } from "playwright-core";
import { WebSocketServer } from "ws";
import { httpsGlobals, nextLeaf } from "../../../certificates/clients.ts";
import { freePort, lacking, LOOPBACK, startFairway, testOnFronts, tool, within } from "../../../support/mod.ts";

testOnFronts("Chromium's WebSocket goes over HTTP/2, with its target and its large messages whole", async (front) => {
  const app = new WebSocketServer({ host: LOOPBACK, port: freePort() }).on("connection", (socket, { url, headers }) => {
    socket.on("message", (message: Buffer) => socket.send(`${url} ${headers.via} ${message.length}`));
  });
  const config = `${
    httpsGlobals("servers {\nprotocols h1 h2\n}")
  }localhost {\nrespond / page\nreverse_proxy /chat/* ${LOOPBACK}:${app.options.port}\n}`;
  await using server = await startFairway(config, { front });
  await nextLeaf(server, "localhost");
  await using browser = await chromium.launch({
    executablePath: tool("chromium"),
    args: ["--ignore-certificate-errors"],
  });
  const page = await browser.newPage();
  await page.goto(`https://localhost:${server.port}/`);
  const talk = (path: string) =>
    page.evaluate((path) =>
      new Promise((resolve) => {
        const socket = new WebSocket(`wss://${location.host}${path}`);
        socket.onopen = () => socket.send("x".repeat(5_000_000));
        socket.onmessage = ({ data }) => resolve(data);
        socket.onerror = () => resolve("refused");
      }), path);
  assert.equal(await talk("/chat/a%2Fb?x"), "/chat/a%2Fb?x 2.0 Fairway 5000000");
  assert.equal(await talk("/"), "refused");
  // The tunnel is still open, and must not hold up the stop for the grace period.
  assert.equal((await within("the stop", server.stop(), 20_000)).code, 0);
  app.close();
}, { ignore: lacking("chromium") });
