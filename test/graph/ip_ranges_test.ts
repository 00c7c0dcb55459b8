import assert from "node:assert/strict";
import { BlockList } from "node:net";
import fc from "fast-check";
import { compileClientAddress } from "../../src/graph/client_address.ts";
import { compileIpRanges } from "../../src/graph/ip_ranges.ts";
import { Fields } from "../../src/http/fields.ts";
import { checkProperty } from "../support/mod.ts";
import { exchangeFor } from "./exchanges.ts";

Deno.test("a range holds what the runtime's own block list holds, whatever was asked before", () => {
  const address = fc.array(fc.constantFrom(0, 10, 127, 128, 255), { minLength: 4, maxLength: 4 })
    .map((bytes) => bytes.join("."));
  checkProperty(fc.property(address, fc.nat(32), fc.array(address), (network, bits, asked) => {
    const list = new BlockList();
    list.addSubnet(network, bits);
    const holds = compileIpRanges([`${network}/${bits}`]);
    for (const one of asked.flatMap((one) => [one, one])) assert.equal(holds(one), list.check(one));
  }));
});

Deno.test("families are kept apart, a mapped address is IPv4, and a zone must be the one named", () => {
  assert.ok(!compileIpRanges(["::/0"])("10.0.0.1"));
  assert.ok(!compileIpRanges(["0.0.0.0/0"])("::1"));
  assert.ok(!compileIpRanges(["0.0.0.0/0", "::/0"])(""));
  assert.ok(compileIpRanges(["10.0.0.0/8"])("::ffff:10.0.0.1"));
  assert.ok(!compileIpRanges(["10.0.0.0/8"])("::10.0.0.1"));
  assert.ok(compileIpRanges(["::ffff:10.0.0.0/104"])("10.0.0.1"));
  assert.deepEqual(["fe80::1%eth0", "fe80::1%eth1"].map(compileIpRanges(["fe80::/10%eth0"])), [true, false]);
});

Deno.test("what is no range is refused, and quoted", () => {
  for (const text of ["10.1", "0x7f.0.0.1", "010.0.0.1", "10.0.0.0/33", "::/129", "10.0.0.0/", "site.test"]) {
    assert.throws(() => compileIpRanges([text]), (error: Error) => error.message.includes(`"${text}"`));
  }
});

Deno.test("a Unix socket's peer is believed only if the server says so", () => {
  for (const trustUnix of [true, false]) {
    const exchange = exchangeFor("/", { remoteAddress: "" }, Fields.of(["X-Forwarded-For", "203.0.113.9"]));
    compileClientAddress({ trustedProxies: ["0.0.0.0/0"], trustUnix })!(exchange);
    assert.deepEqual([exchange.trustedPeer, exchange.clientAddress], trustUnix ? [true, "203.0.113.9"] : [false, ""]);
  }
});
