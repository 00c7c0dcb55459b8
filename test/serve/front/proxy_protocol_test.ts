import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { parseProxyHeader } from "../../../src/serve/front/proxy_protocol.ts";
import { formatRequest, rawConnect } from "../../support/mod.ts";
import { SOCKETS, testScripted } from "./scripted.ts";

const V1 = "PROXY TCP4 192.0.2.1 192.0.2.2 1111 443\r\n";
const v2 = (hex: string) => `\r\n\r\n\0\r\nQUIT\n${Buffer.from(hex.replaceAll(" ", ""), "hex").toString("latin1")}`;
const V2 = v2("21 11 000f c0000201 c0000202 0457 01bb 04 0000");
const parse = (text: string) => parseProxyHeader(Buffer.from(text, "latin1"));

Deno.test("a header is read whole or not at all", () => {
  const four = { remoteAddress: "192.0.2.1", remotePort: 1111, localAddress: "192.0.2.2", localPort: 443 };
  const six = { ...four, remoteAddress: "2001:db8::1" };
  const rows = [
    [V1, four],
    [V2, four],
    ["PROXY TCP6 2001:DB8:0::1 ::ffff:192.0.2.2 1111 443\r\n", six],
    [v2("21 21 0024 20010db8000000000000000000000001 00000000000000000000ffffc0000202 0457 01bb"), six],
    ["PROXY UNKNOWN\r\n", null],
    [v2("20 00 0000"), null],
  ] as const;
  for (const [header, endpoints] of rows) {
    for (let size = 1; size < header.length; size++) assert.equal(parse(header.slice(0, size)), undefined);
    assert.deepEqual(parse(`${header}GET`), { size: header.length, endpoints });
  }
  assert.deepEqual(parse("PROPFIND"), { size: 0, endpoints: null });
});

Deno.test("a malformed header is refused", () => {
  const texts = ["TCP4 ::1 ::1 1 1", "TCP4 1.1.1 1.1.1.1 1 1", "TCP4 1.1.1.1 1.1.1.1 70000 1", "UDP", "x".repeat(200)];
  const binary = ["31 11 0000", "21 11 0000", "21 11 ffff", "21 41 0000", "21 03 0000"];
  for (const header of [...texts.map((text) => `PROXY ${text}\r\n`), ...binary.map(v2)]) {
    assert.throws(() => parse(header), /malformed/, header);
  }
});

testScripted(
  "the policy decides whose header is believed",
  { kinds: SOCKETS, protocols: ["h1", "h2c"] },
  async (server) => {
    const rows: [object, string, string | number | null][] = [
      [{ allow: ["127.0.0.0/8"] }, V1, "192.0.2.1"],
      [{ allow: ["127.0.0.0/8"] }, V2, "192.0.2.1"],
      [{ allow: ["127.0.0.0/8"] }, "", "127.0.0.1"],
      [{ allow: ["10.0.0.0/8"] }, V1, "127.0.0.1"],
      [{ allow: ["127.0.0.0/8"], deny: ["127.0.0.1"] }, V1, null],
      [{ fallback: "use" }, V1 + V1, 400],
      [{ fallback: "reject" }, "", "127.0.0.1"],
      [{ fallback: "require" }, "", null],
      [{ fallback: "skip" }, V1, 400],
    ];
    const use = (settings: object) =>
      server.order({
        swap: { proxyProtocol: { timeout: 20_000, allow: [], deny: [], fallback: "ignore", ...settings } },
      });
    for (const [settings, header, expected] of rows) {
      await use(settings);
      using client = await rawConnect(server.port);
      await client.write(header + formatRequest("GET /"));
      const response = await client.tryReadResponse();
      const seen = response?.status === 200
        ? JSON.parse(response.body).connection.remoteAddress
        : response?.status ?? null;
      assert.equal(seen, expected, JSON.stringify([settings, header]));
    }
    await use({ timeout: 100 });
    using slow = await rawConnect(server.port);
    await slow.write("PROXY TCP4");
    assert.equal(await slow.readToEnd(), "");
  },
);
