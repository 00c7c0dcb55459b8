import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import { isExempt } from "../../src/upstream/forward_proxy.ts";
import { httpsGlobals } from "../certificates/clients.ts";
import {
  formatResponse,
  LOOPBACK,
  request,
  startFairway,
  startUpstream,
  testOnFronts,
  waitUntil,
} from "../support/mod.ts";

/** A forward proxy that takes every host for loopback, and notes what it is asked. */
async function startProxy() {
  const asked: string[] = [];
  const sockets: Socket[] = [];
  const server = createServer(async (socket) => {
    sockets.push(socket.on("error", () => {}));
    const next = async (): Promise<Buffer> => (await once(socket, "data"))[0];
    const join = (port: number) =>
      socket.pipe(sockets[sockets.push(connect(port, LOOPBACK).on("error", () => {})) - 1]).pipe(socket);
    const first = await next();
    if (first[0] === 5) {
      socket.write(Buffer.of(5, 2));
      asked.push(`socks ${(await next()).toString().replace(/[^a-z]/g, " ").trim()}`);
      socket.write(Buffer.of(1, 0));
      const wish = await next();
      socket.write(Buffer.of(5, 0, 0, 1, 0, 0, 0, 0, 0, 0));
      return join(wish.readUInt16BE(wish.length - 2));
    }
    const head = first.toString();
    asked.push(`${head.split(" HTTP/")[0]} ${/^Proxy-Authorization: (.*)/m.exec(head)?.[1] ?? "-"}`);
    if (!head.startsWith("CONNECT") || head.includes("denied")) {
      return socket.end(formatResponse("by the proxy", ["Connection: close"], 403));
    }
    socket.write("HTTP/1.1 200 OK\r\n\r\n");
    join(Number(/:(\d+) /.exec(head)![1]));
  }).listen(0, LOOPBACK);
  await once(server, "listening");
  return {
    asked,
    address: `${LOOPBACK}:${(server.address() as AddressInfo).port}`,
    [Symbol.dispose]() {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}

testOnFronts("a target passes a forward proxy exactly: in absolute form, by CONNECT, and by SOCKS", async (front) => {
  using proxy = await startProxy();
  using upstream = await startUpstream();
  const route = (path: string, to: string, lines: string) =>
    `reverse_proxy ${path} ${to} {\ntransport http {\n${lines}\n}\n}\n`;
  const config = httpsGlobals(`network_proxy url http://user:pass@${proxy.address}`) +
    "app.localhost {\nrespond {http.request.orig_uri}\n}\nhttp:// {\n" +
    "reverse_proxy /plain/* app.test:81\nreverse_proxy /denied https://denied.test\n" +
    route("/tls/*", "https://app.localhost:{$PORT}", "tls_insecure_skip_verify") +
    route("/socks/*", `app.test:${upstream.port}`, `forward_proxy_url socks5://user:pass@${proxy.address}`) +
    route("/direct", upstream.address, "network_proxy none") + "}";
  await using server = await startFairway(config, { front });
  const get = (target: string) => request(server.port2, `GET ${target}`);
  assert.equal((await get("/plain/a%2Fb?")).body, "by the proxy");
  assert.equal((await get("/tls/a%2Fb?x=%20")).body, "/tls/a%2Fb?x=%20");
  await get("/socks/a%2Fb?");
  await get("/direct");
  assert.equal((await get("/denied")).status, 502);
  await server.waitForOutput("it answered CONNECT with 403");
  assert.deepEqual(upstream.targets, ["/socks/a%2Fb?", "/direct"]);
  const basic = `Basic ${btoa("user:pass")}`;
  assert.deepEqual(proxy.asked, [
    `GET http://app.test:81/plain/a%2Fb? ${basic}`,
    `CONNECT app.localhost:${server.port} ${basic}`,
    "socks user pass",
    `CONNECT denied.test:443 ${basic}`,
  ]);
});

Deno.test("the variables count only where the config asks for them, and then for a CA too", async () => {
  using proxy = await startProxy();
  const env = { HTTP_PROXY: proxy.address, HTTPS_PROXY: proxy.address, NO_PROXY: undefined, no_proxy: undefined };
  await using server = await startFairway(
    `${httpsGlobals("network_proxy env\nacme_ca https://denied.test/dir")}a.test {\n}`,
    { env },
  );
  await waitUntil("the CA to be asked for", () => proxy.asked.includes("CONNECT denied.test:443 -"));
  await server.stop();
  await using plain = await startFairway(":{$PORT} {\nreverse_proxy app.test:81\n}", { env });
  await plain.waitForOutput(/HTTP_PROXY.*network_proxy env/);
});

Deno.test("NO_PROXY is read as Go reads it", () => {
  const exempt = (host: string) =>
    isExempt({ network: "tcp", name: "", host, port: 80 }, "a.test, .b.test,10.0.0.0/8,c.test:81,d.test:80");
  assert.deepEqual(
    ["a.test", "x.a.test", "x.b.test", "10.1.2.3", "d.test", "localhost", "127.0.0.2", "::1"].filter((host) =>
      !exempt(host)
    ),
    [],
  );
  assert.deepEqual(["xa.test", "b.test", "11.0.0.1", "c.test"].filter(exempt), []);
});
