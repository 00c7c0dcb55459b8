import assert from "node:assert/strict";
import fc from "fast-check";
import { Fields } from "../../src/http/fields.ts";
import { parseFieldLines } from "../../src/http/h1/field_lines.ts";
import { accessDetails, accessMembers } from "../../src/observe/log/access_entry.ts";
import { createEncoder } from "../../src/observe/log/encoder.ts";
import { maskAddress } from "../../src/observe/log/filters.ts";
import { Duration } from "../../src/observe/log/json.ts";
import { indexByLogger } from "../../src/observe/log/logger_names.ts";
import { openLogging } from "../../src/observe/log/logging.ts";
import { DEFAULT_LOG } from "../../src/observe/log/settings.ts";
import { compileLayout } from "../../src/runtime/time_layout.ts";
import { checkProperty } from "../support/mod.ts";

const tools = { replacer: () => String, expand: String };
const TIME = Date.UTC(2024, 2, 5, 14, 7, 9, 120);

function encode(format, details, message = "hello") {
  const encoder = createEncoder(format, false, tools);
  return encoder.frame("warn", "http", message)(TIME, encoder.members(details));
}

function filtered(path, filter, details) {
  const { level: _l, ts: _t, logger: _n, msg: _m, ...rest } = JSON.parse(
    encode({ kind: "filter", filters: [{ path: path.split(">"), filter }], wrap: null }, details),
  );
  return rest;
}

const hostile = fc.string({
  unit: fc.oneof(
    fc.constantFrom("\n", "\r", "\x1b", "\x9b", "\xc2\x9b", "\xe2\x80\xa8", "\xe2\x80\xae", "\x7f", '"', "\\", "\t"),
    fc.integer({ min: 0, max: 255 }).map((code) => String.fromCharCode(code)),
  ),
});

Deno.test("no text can start a line or reach a terminal as a control code", () => {
  checkProperty(fc.property(hostile, hostile, hostile, fc.constantFrom("json", "console"), (a, b, c, kind) => {
    const line = encode({ kind, style: {} }, { [a]: [b], error: new Error(b) }, c);
    assert.equal(line.at(-1), "\n");
    assert.doesNotMatch(line.slice(0, -1).replaceAll("\t", ""), /[\p{Cc}\u2028\u2029\u202e]/u);
    if (kind === "json") JSON.parse(line);
    else assert.ok(line.split("\t").length <= 5);
  }));
});

Deno.test("the quick spelling of an access entry equals the plain one", () => {
  const name = fc.oneof(
    fc.constantFrom("Cookie", "cookie", "Authorization", "accept", "Accept", "__proto__", "12", "x".repeat(80)),
    fc.stringMatching(/^[a-zA-Z-]{1,6}$/),
  );
  const parsed = fc.array(fc.tuple(name, fc.constantFrom("", "a", "ab", "b")), { maxLength: 6 })
    .map((lines) => parseFieldLines(lines.map(([name, value]) => `${name}: ${value}\r\n`).join("") + "\r\n", 0));
  const fields = fc.oneof(
    parsed,
    fc.array(fc.tuple(name, hostile), { maxLength: 6 }).map((lines) => Fields.of(...lines)),
  );
  const tls = { version: "tls1.3", cipherSuite: "", serverName: "a", protocol: "h2", resumed: true };
  const access = fc.record({
    connection: fc.record({
      remoteAddress: hostile,
      remotePort: fc.nat(65535),
      tls: fc.constantFrom(null, { ...tls, clientCertificate: null }),
    }),
    clientAddress: hostile,
    protocol: fc.constant("HTTP/1.1"),
    method: hostile,
    host: hostile,
    uri: hostile,
    requestFields: fields,
    bytesRead: fc.nat(),
    user: hostile,
    milliseconds: fc.double({ min: 0, max: 1e9, noNaN: true }),
    size: fc.nat(),
    status: fc.nat(999),
    replyFields: fields,
    upstream: fc.option(hostile),
    upstreamUri: fc.option(hostile),
    appended: fc.option(fc.dictionary(fc.constantFrom("area", "status"), hostile)),
    showCredentials: fc.boolean(),
  });
  const { members } = createEncoder(null, false, tools);
  checkProperty(fc.property(access, (entry) => {
    // Often enough for its values to be remembered, and then spelled from memory.
    const spellings = Array.from({ length: 34 }, () => JSON.parse(`{${accessMembers(entry)}}`));
    for (const spelling of spellings) assert.deepEqual(spelling, JSON.parse(`{${members(accessDetails(entry))}}`));
  }));
});

Deno.test("an entry has Caddy's keys, which can be renamed or left out", () => {
  assert.equal(encode(null, { a: 1 }), '{"level":"warn","ts":1709647629.120000,"logger":"http","msg":"hello","a":1}\n');
  const style = { levelKey: "", timeKey: "at", nameKey: "", timeFormat: "rfc3339", durationFormat: "string" };
  assert.equal(
    encode({ kind: "json", style }, { took: new Duration(92_050) }),
    '{"at":"2024-03-05T14:07:09Z","msg":"hello","took":"1m32.05s"}\n',
  );
  assert.equal(encode({ kind: "json", style: { ...style, timeKey: "", messageKey: "" } }, { a: 1 }), '{"a":1}\n');
  assert.equal(encode({ kind: "console", style: {} }, {}), "2024/03/05 14:07:09.120\tWARN\thttp\thello\n");
  assert.match(encode({ kind: "journald", wrap: null }, {}), /^<4>\{"level"/);
});

Deno.test("UTF-8 bytes are logged as text, and details that refer to themselves do not throw", () => {
  const details = { path: "/caf\xc3\xa9" };
  details.self = details;
  assert.equal(JSON.parse(encode(null, details)).path, "/café");
});

Deno.test("Go's time layouts are followed", () => {
  const spell = (layout) => compileLayout(layout, false)(TIME);
  assert.equal(spell("02/Jan/2006:15:04:05 -0700"), "05/Mar/2024:14:07:09 +0000");
  assert.equal(spell("Monday, January _2 3:04PM MST (002)"), "Tuesday, March  5 2:07PM UTC (065)");
  assert.equal(spell("05.999999 05.000000 Z07:00"), "09.12 09.120000 Z");
});

Deno.test("filters edit the field that they name, in any case, and nothing else", () => {
  const details = { request: { headers: { Cookie: ["a=1; b=2; c=3"], Accept: ["x"] } } };
  const actions = [
    { kind: "delete", name: "a" },
    { kind: "replace", name: "b", value: "X" },
    { kind: "hash", name: "c" },
  ];
  const cookie = (filter) => filtered("request>headers>cookie", filter, details).request.headers;
  assert.deepEqual(cookie({ kind: "cookie", actions }), { Cookie: ["b=X; c=4e074085"], Accept: ["x"] });
  assert.deepEqual(cookie({ kind: "delete" }), { Accept: ["x"] });
  assert.deepEqual(cookie({ kind: "rename", key: "C" }), { C: ["a=1; b=2; c=3"], Accept: ["x"] });
  assert.deepEqual(filtered("s", { kind: "set_cookie", actions }, { s: ["a=1", "b=2; Secure"] }), {
    s: ["b=X; Secure"],
  });
});

Deno.test("what a filter hides in the client's URI is hidden in the upstream's too", () => {
  const details = { request: { uri: "/a?t%6Fken=s&b=%2f" }, upstream_uri: "/?token=s" };
  assert.deepEqual(filtered("request>uri", { kind: "query", actions: [{ kind: "delete", name: "token" }] }, details), {
    request: { uri: "/a?b=%2f" },
    upstream_uri: "/",
  });
});

Deno.test("ip_mask keeps the leading bits, and the port", () => {
  const mask = (text) => maskAddress(text, { ipv4: 20, ipv6: 32 });
  assert.equal(mask("192.0.255.77"), "192.0.240.0");
  assert.equal(mask("192.0.2.77:443"), "192.0.0.0:443");
  assert.equal(mask("[2001:db8:1::5]:80"), "[2001:db8::]:80");
  assert.equal(mask("unknown"), "unknown");
});

Deno.test("the longest of include and exclude decides, by whole names", () => {
  const rule = { include: ["http", "http.log.access.a"], exclude: ["http.log"] };
  const names = ["http", "httpx", "http.log.error", "http.log.access.a", "http.log.access.ab", "tls"];
  assert.deepEqual(names.filter((name) => indexByLogger([rule], (log) => log)(name).length > 0), [
    "http",
    "http.log.access.a",
  ]);
});

Deno.test("sampling keeps the first entries of a kind and then every nth", async () => {
  const kept = [];
  const outputs = { open: () => ({ write: (line) => kept.push(JSON.parse(line).n), release() {} }) };
  const sampling = { interval: 3_600_000, first: 2, thereafter: 3 };
  const { log } = await openLogging([{ ...DEFAULT_LOG, sampling }], outputs, tools);
  for (let n = 1; n <= 9; n++) log("info", "a", "same", { n });
  log("debug", "a", "too low", { n: -1 });
  log("info", "a", "other", { n: 0 });
  assert.deepEqual(kept, [1, 2, 5, 8, 0]);
});
