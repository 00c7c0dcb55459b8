import assert from "node:assert/strict";
import { withErrorRoutes } from "../../src/graph/errors.ts";
import { Exchange, SILENT_CALLER } from "../../src/graph/exchange.ts";
import { Services } from "../../src/graph/services.ts";
import { HttpError } from "../../src/http/error.ts";
import { Fields } from "../../src/http/fields.ts";
import { UsagePool } from "../../src/runtime/usage_pool.ts";

async function run(handler, errorRoutes) {
  const lines = [];
  const request = { method: "GET", target: { path: "/a", query: null }, host: "", fields: new Fields(), body: null };
  const log = (level, _logger, message, details) => lines.push({ level, message, ...details });
  const exchange = new Exchange(request, { remoteAddress: "", tls: null }, SILENT_CALLER);
  return { reply: await withErrorRoutes(handler, () => errorRoutes, log)(exchange), lines };
}

Deno.test("an exception in a handler is one 500, logged with its stack", async () => {
  for (const handler of [() => null.field, () => Promise.reject(new TypeError("late"))]) {
    const { reply, lines } = await run(handler);
    assert.equal(reply.status, 500);
    assert.deepEqual(lines.map(({ level }) => level), ["error"]);
    assert.match(lines[0].stack, /TypeError/);
  }
});

Deno.test("an error in the error routes leaves the first error's status", async () => {
  const fail = (status) => () => Promise.reject(new HttpError(status, "no"));
  const { reply, lines } = await run(fail(404), fail(503));
  assert.equal(reply.status, 404);
  assert.deepEqual(lines.map(({ level, status }) => [level, status]), [["debug", 404], ["error", 503]]);
});

Deno.test("services stop last first, even if one fails, and lasting ones are handed on", async () => {
  const lasting = new Map();
  const events = [];
  const [kept, fresh] = [{ name: "kept", lasting: true, open: () => ({}) }, { name: "fresh", open: () => ({}) }];
  const [old, next] = [
    new Services((level) => events.push(level), new UsagePool(lasting)),
    new Services(() => {}, new UsagePool(lasting)),
  ];
  assert.equal(old.use(kept), next.use(kept));
  assert.equal(old.use(fresh), old.use(fresh));
  assert.notEqual(old.use(fresh), next.use(fresh));
  old.onStop(() => void events.push("first"));
  old.onStop(() => Promise.reject(new Error("stuck")));
  await old.stop();
  assert.deepEqual(events, ["error", "first"]);
});
