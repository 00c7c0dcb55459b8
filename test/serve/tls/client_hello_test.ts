import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import fc from "fast-check";
import { MAX_HELLO, MAX_PARTS, parseClientHello } from "../../../src/serve/tls/client_hello.ts";
import { checkProperty } from "../../support/mod.ts";
import { clientHello } from "./hello.ts";

const name = fc.oneof(fc.constant(""), fc.domain());
const protocols = fc.array(fc.constantFrom("h2", "http/1.1", "acme-tls/1"), { maxLength: 3 });
const recordSize = fc.integer({ min: 1, max: 300 });

Deno.test("a ClientHello reads the same in any records, and each part of it waits for no more than the rest", () => {
  checkProperty(
    fc.property(name, protocols, recordSize, (serverName, protocols, size) => {
      const bytes = clientHello(serverName.toUpperCase(), protocols, size);
      const message = clientHello(serverName.toUpperCase(), protocols).subarray(5);
      assert.deepEqual(parseClientHello(bytes), { kind: "hello", hello: { serverName, protocols, message } });
      for (let length = 0; length < bytes.length; length++) {
        const result = parseClientHello(bytes.subarray(0, length));
        assert.ok(result.kind === "partial" && result.needed > length && result.needed <= bytes.length);
      }
    }),
    60,
  );
});

Deno.test("a garbled ClientHello gives a verdict, and never a name that is not one", () => {
  checkProperty(
    fc.property(
      name,
      protocols,
      recordSize,
      fc.array(fc.tuple(fc.nat(), fc.nat(255))),
      (name, protocols, size, changes) => {
        const bytes = clientHello(name, protocols, size);
        for (const [at, byte] of changes) bytes[at % bytes.length] = byte;
        const result = parseClientHello(bytes);
        if (result.kind === "hello") assert.match(result.hello.serverName, /^[a-z0-9_:.-]*$/);
        if (result.kind === "partial") assert.ok(result.needed > bytes.length);
      },
    ),
    2000,
  );
});

Deno.test("a short ClientHello of too many records or protocols is refused", () => {
  const kind = (count: number, size?: number) =>
    parseClientHello(clientHello("a.test", Array(count).fill("p"), size)).kind;
  assert.deepEqual([kind(MAX_PARTS), kind(MAX_PARTS + 1)], ["hello", "malformed"]);
  assert.deepEqual([kind(MAX_PARTS / 2, 2), kind(MAX_PARTS / 2, 1)], ["hello", "malformed"]);
});

Deno.test("a ClientHello beyond the bound is refused, whether it is one record or many", () => {
  const many = Array.from({ length: MAX_HELLO / 200 }, () => "p".repeat(200));
  for (const size of [1, 16384]) {
    assert.equal(
      parseClientHello(clientHello("a.test", many.slice(0, size === 1 ? 40 : undefined), size)).kind,
      "malformed",
    );
  }
  assert.equal(parseClientHello(Buffer.from("160301ffff", "hex")).kind, "malformed");
});
