import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { freePort, request, ROOT, startFairway, testOnFronts } from "../support/mod.ts";

testOnFronts("the sample Caddyfile shows a mount at work, and prints an address to try", async (front) => {
  const sample = readFileSync(join(ROOT, "Caddyfile"), "utf8").replaceAll("8080", "{$PORT}").replaceAll(
    "8081",
    "{$PORT2}",
  );
  const options = { front, files: { Caddyfile: sample }, env: { PORT: `${freePort()}`, PORT2: `${freePort()}` } };
  await using server = await startFairway(null, { ...options, listens: Object.values(options.env).map(Number) });
  const host = `localhost:${server.port}`;
  await server.waitForOutput(`http://${host}`);
  const first = (await request(server.port, "GET /", { host })).get("location");
  const app = await request(server.port, `GET ${first}`, { host, headers: ["Accept: text/html"] });
  assert.match(app.body, /<script src="\/app\/.*href="\/app\/style.css"/s);
  assert.match((await request(server.port, "GET /app/style.css", { host })).body, /teal/);
  const page = await request(server.port, "GET /wiki/a%2Fb?q=%20", { host });
  assert.equal(page.body, "The app was asked for /base/a%2Fb?q=%20\nIt is mounted at /wiki\n");
  assert.equal(page.get("x-fairway-upstream-uri"), "/base/a%2Fb?q=%20");
  assert.equal((await request(server.port, "GET /wiki/old", { host })).get("location"), "/wiki/new");
});
