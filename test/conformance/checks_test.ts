import assert from "node:assert/strict";
import { Message } from "../support/mod.ts";
import { parseCases, type Step } from "./cases.ts";
import { checkResponse, checkUpstream } from "./checks.ts";

function message(line: string): Message {
  return Object.assign(new Message(line, [["A", "1"], ["a", "2"]]), { body: "xy", complete: true });
}

function faultsOf(step: Step): string[] {
  return [...checkResponse(step, message("HTTP/1.1 200 OK")), ...checkUpstream(step, [message("GET /a HTTP/1.1")])];
}

Deno.test("every check of a step can fail", () => {
  const untrue: Required<
    Omit<Step, "send" | "raw" | "host" | "headers" | "body" | "body_size" | "chunked" | "port2" | "wait_ms">
  > = {
    status: [201, 404],
    closed: true,
    interim: [100],
    header: { a: ["1, 2"] },
    header_has: { a: "3" },
    no_header: "a",
    body_is: "x",
    body_has: "z",
    body_lacks: ["y"],
    body_order: ["y", "x"],
    upstream_target: "/a?",
    upstream_targets: ["/a", "/a"],
    upstream_method: "PUT",
    upstream_header: { b: "" },
    upstream_no_header: ["a"],
    upstream_body: "",
    upstream_body_size: 0,
    upstream_untouched: true,
    upstream_incomplete: true,
  };
  assert.deepEqual(faultsOf({ status: 200, header: { a: "1, 2" }, upstream_target: "/a" }), []);
  for (const [key, value] of Object.entries(untrue)) assert.equal(faultsOf({ [key]: value }).length, 1, key);
});

Deno.test("a case with a typo, or with nothing to check, is refused", () => {
  const parse = (rest: string) => () => parseCases("a.toml", `[[case]]\nname = "n"\nconfig = ""\n${rest}`);
  assert.throws(parse('step = [{ send = "GET /", status = 200, body_iz = "" }]'), /a: n: unknown keys: body_iz/);
  assert.throws(parse('step = [{ send = "GET /" }]'), /checks nothing/);
  assert.throws(parse(""), /needs either step or rejects/);
});
