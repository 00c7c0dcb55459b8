import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { formatResponse, LOOPBACK, request, startUpstream, testOnFronts, waitUntil } from "../support/mod.ts";
import { httpTransport, startProxy } from "./peers.ts";

const [A, SRV] = [1, 33];
const word = (value: number) => [value >> 8, value & 255];
const labels = (
  name: string,
) => [...name.split(".").filter(Boolean).flatMap((label) => [label.length, ...Buffer.from(label)]), 0];

/** A name server (RFC 1035) for a zone that the test may change: an address for A, or a host and port for SRV. */
async function startDns(zone: Record<string, (string | [host: string, port: number])[]>) {
  const socket = createSocket("udp4").on("message", (query, from) => {
    const end = query.indexOf(0, 12) + 1;
    const name = Object.keys(zone).find((name) =>
      query.toString("latin1", 12, end).toLowerCase() === String.fromCharCode(...labels(name))
    );
    const type = query.readUInt16BE(end);
    const answers = (name ? zone[name] : []).filter((record) => type === (typeof record === "string" ? A : SRV)).map(
      (record) => {
        const data = typeof record === "string"
          ? record.split(".").map(Number)
          : [0, 0, 0, 0, ...word(record[1]), ...labels(record[0])];
        return [0xc0, 12, ...word(type), 0, 1, 0, 0, 0, 0, ...word(data.length), ...data];
      },
    );
    const head = [query[0], query[1], 0x85, name ? 0x80 : 0x83, 0, 1, ...word(answers.length), 0, 0, 0, 0];
    socket.send(Buffer.from([...head, ...query.subarray(12, end + 4), ...answers.flat()]), from.port, from.address);
  });
  await once(socket.bind(0, LOOPBACK), "listening");
  return { zone, line: `resolvers ${LOOPBACK}:${socket.address().port}`, [Symbol.dispose]: () => void socket.close() };
}

const startNamed = (name: string) => startUpstream({ answer: () => formatResponse(name) });
const ask = async (port: number) => {
  const { body, status } = await request(port, "GET /");
  return body || status;
};

testOnFronts("a host name is resolved again for each connection, and each of its addresses is tried", async (front) => {
  using upstream = await startNamed("found");
  using dns = await startDns({ "app.test": ["127.0.0.2"] });
  await using server = await startProxy(front, `app.test:${upstream.port}`, httpTransport(dns.line, "dial_timeout 1s"));
  assert.notEqual(await ask(server.port), "found");
  dns.zone["app.test"].push(LOOPBACK);
  assert.equal(await ask(server.port), "found");
});

testOnFronts("dynamic srv follows the records, and the listed upstream serves when there are none", async (front) => {
  using one = await startNamed("one");
  using two = await startNamed("two");
  using spare = await startNamed("spare");
  const name = "_web._tcp.app.test";
  using dns = await startDns({ [name]: [["localhost", one.port], ["localhost", two.port]] });
  const lines =
    `lb_policy round_robin\ndynamic srv {\nservice web\nproto tcp\nname app.test\nrefresh 1ms\n${dns.line}\n}`;
  await using server = await startProxy(front, spare.address, lines);
  assert.deepEqual([await ask(server.port), await ask(server.port)].sort(), ["one", "two"]);
  delete dns.zone[name];
  await waitUntil("the listed upstream to serve", async () => await ask(server.port) === "spare");
  await server.waitForOutput("could not look up dynamic upstreams");
});

testOnFronts("an SRV target of . is no service, and is not dialled", async (front) => {
  using local = await startNamed("local");
  using real = await startNamed("real");
  const [none, mixed] = ["_none._tcp.app.test", "_mixed._tcp.app.test"];
  using dns = await startDns({ [none]: [[".", local.port]], [mixed]: [[".", local.port], ["localhost", real.port]] });
  await using server = await startProxy(front, "", `lb_policy first\ndynamic srv {query.name} {\n${dns.line}\n}`);
  assert.equal((await request(server.port, `GET /?name=${none}`)).status, 503);
  assert.equal((await request(server.port, `GET /?name=${mixed}`)).body, "real");
});

testOnFronts("dynamic multi joins its sources, and passes over one that fails", async (front) => {
  using upstream = await startNamed("found");
  using dns = await startDns({ "app.test": [LOOPBACK] });
  const lines =
    `dynamic multi {\nsrv _no._tcp.app.test {\n${dns.line}\n}\na app.test ${upstream.port} {\n${dns.line}\n}\n}`;
  await using server = await startProxy(front, "", lines);
  assert.equal(await ask(server.port), "found");
});
