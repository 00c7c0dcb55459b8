import assert from "node:assert/strict";
import { formatResponse, freePort, runFairway, startUpstream } from "../support/mod.ts";

const page = (html: string) => formatResponse(html, ["Content-Type: text/html"]);
const script = (code: string) => formatResponse(code, ["Content-Type: text/javascript"]);
const MISSING = formatResponse("", [], 404);

/** An app's answers by target, and the line that fits it. */
const APPS = {
  "relative links": [{ "/": page('<script src="a.js"></script>'), "/a.js": script("") }, null],
  "an API": [{ "/": formatResponse("{}", ["Content-Type: application/json"]) }, null],
  "links from the root": [{ "/": page('<link rel=stylesheet href="/a.css">') }, "rewrite_links"],
  "a script that asks from the root": [
    { "/": page("<script src=a.js></script>"), "/a.js": script('fetch("/api")') },
    "rewrite_links",
  ],
  "a router in an imported module": [{
    "/": page('<script src="/a.js"></script>'),
    "/a.js": script('import "./b.js"'),
    "/b.js": script("history.pushState; on('popstate', location.pathname)"),
  }, "rewrite_links scripts"],
  "a base path that it serves under": [
    { "/app/": page('<script src="/app/a.js"></script>'), "/app/a.js": script("") },
    "keep_prefix",
  ],
  "a base path for its links alone": [{
    "/": formatResponse("", ["Location: /app/login"], 302),
    "/login": page('<script src="/app/a.js"></script>'),
  }, "prefix_aware"],
  "X-Forwarded-Prefix": [
    { "/": (request) => page(`<a href="${request.get("x-forwarded-prefix") ?? ""}/x">`) },
    "prefix_aware",
  ],
};

for (const [name, [answers, line]] of Object.entries(APPS)) {
  Deno.test(`probe recommends ${line ?? "a plain mount"} for ${name}`, async () => {
    using app = await startUpstream({
      answer: (request) =>
        typeof answers[request.target] === "function"
          ? answers[request.target](request)
          : answers[request.target] ?? MISSING,
    });
    const { stdout, code } = await runFairway(["probe", "/app", app.address]);
    assert.equal(code, 0);
    assert.equal(
      stdout.slice(stdout.indexOf("mount /app")),
      `mount /app ${app.address}${line ? ` {\n\t${line}\n}` : ""}\n`,
    );
    assert.deepEqual([...new Set(app.requests.map(({ method }) => method))], ["GET"]);
  });
}

Deno.test("probe follows nothing to another address, and names one that is down", async () => {
  using other = await startUpstream();
  using app = await startUpstream({
    answer: ({ target }) =>
      target === "/"
        ? page(`<script src="http://${other.address}/a.js"></script>`)
        : formatResponse("", [`Location: http://${other.address}/`], 302),
  });
  assert.equal((await runFairway(["probe", "/app", app.address])).code, 0);
  assert.equal(other.accepted, 0);
  const { code, stderr } = await runFairway(["probe", "/app", `127.0.0.1:${freePort()}`]);
  assert.equal(code, 1);
  assert.match(stderr, /cannot probe .*connection refused/);
});
