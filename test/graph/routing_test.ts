import assert from "node:assert/strict";
import fc from "fast-check";
import { Exchange, SILENT_CALLER } from "../../src/graph/exchange.ts";
import { allOf, routeList } from "../../src/graph/routing.ts";
import { hostName } from "../../src/graph/site_table.ts";
import { Fields } from "../../src/http/fields.ts";
import { foldedView } from "../../src/uri/view.ts";
import { checkProperty } from "../support/mod.ts";

const word = fc.string({ unit: fc.constantFrom("a", "b", "/"), maxLength: 4 });
const path = word.map((rest) => `/${rest}`);
const host = fc.constantFrom("a", "A:81", "ab", "b", "");

const route = fc.record({
  of: fc.constantFrom("path", "path", "host", "always", "never"),
  paths: fc.array(path, { minLength: 1, maxLength: 2 }),
  host: fc.constantFrom("a", "ab", "b"),
  waits: fc.boolean(),
  group: fc.constantFrom(null, null, "handle", "rewrite"),
  moves: fc.option(path, { freq: 2 }),
});

function holds({ of, paths, host }, exchange) {
  if (of === "path") return paths.some((prefix) => foldedView(exchange.target.path).startsWith(prefix));
  return of === "host" ? hostName(exchange.host) === host : of === "always";
}

function exchangeFor(path, host) {
  const request = { method: "GET", target: { path, query: null }, host, protocol: "HTTP/1.1", fields: new Fields() };
  return new Exchange({ ...request, body: null }, { remoteAddress: "" }, SILENT_CALLER);
}

/** The plain way: test every route in turn, and remember the groups that were taken. */
function expectedTrail(routes, exchange) {
  const taken = new Set();
  return routes.flatMap((route, position) => {
    if (!holds(route, exchange) || route.group !== null && taken.has(route.group)) return [];
    taken.add(route.group);
    if (route.moves !== null) exchange.target = { path: route.moves, query: null };
    return [position];
  });
}

Deno.test("the index and the settled groups run the same routes as testing each in turn", () => {
  const routes = fc.array(route, { maxLength: 60, size: "max" });
  return checkProperty(
    fc.asyncProperty(routes, path, host, async (routes, path, host) => {
      const trail = [];
      const built = routes.map((route, position) => ({
        test: route.of === "always" ? null : (exchange) => {
          const matched = holds(route, exchange);
          return route.waits ? Promise.resolve(matched) : matched;
        },
        reach:
          { path: { of: "path", prefixes: route.paths }, host: { of: "host", prefixes: [route.host] } }[route.of] ??
            null,
        group: route.group,
        step: (next) => (exchange) => {
          trail.push(position);
          if (route.moves !== null) exchange.target = { path: route.moves, query: null };
          return next(exchange);
        },
      }));
      const reply = await routeList(built)((exchange) => exchange.reply(204))(exchangeFor(path, host));
      assert.equal(reply.status, 204);
      assert.deepEqual(trail, expectedTrail(routes, exchangeFor(path, host)));
    }),
    600,
  );
});

Deno.test("of 10,000 routes, only the one whose prefix fits is tested", () => {
  const tested = [];
  const routes = Array.from({ length: 10_000 }, (_, n) => ({
    test: () => tested.push(n) > 0,
    reach: { of: "path", prefixes: [`/r${n}/`] },
    group: "handle",
    step: () => (exchange) => exchange.reply(201),
  }));
  assert.equal(routeList(routes)((exchange) => exchange.reply(404))(exchangeFor("/R9999/x", "")).status, 201);
  assert.deepEqual(tested, [9999]);
});

Deno.test("a matcher set stops at its first failure, and makes a promise only if a matcher does", async () => {
  assert.equal(allOf([() => true, () => false, () => assert.fail("asked")])(null), false);
  assert.equal(await allOf([() => Promise.resolve(true), () => true])(null), true);
  assert.equal(await allOf([() => Promise.resolve(true), () => false])(null), false);
  assert.equal(await allOf([() => Promise.resolve(false), () => assert.fail("asked")])(null), false);
});
