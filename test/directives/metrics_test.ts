import assert from "node:assert/strict";
import { request, startFairway, testOnFronts, waitUntil } from "../support/mod.ts";
import { ADMIN, admin, bodyOf, config, load, sample, site } from "../serve/operator.ts";

testOnFronts("requests are counted across a reload, and no label holds a client's text", async (front) => {
  const sites = "http://*.a.test:{$PORT} {\nvars sent {http.request.body}\nerror /broken 500\nrespond hello\n}\n" +
    site("metrics /metrics");
  const text = config(sites, `${ADMIN}\nmetrics {\nper_host\n}`);
  await using server = await startFairway(text, { front });
  await request(server.port, "POST /chosen", { host: "chosen.a.test", body: "x".repeat(300) });
  await request(server.port, "CHOSEN /", { host: "chosen.test" });
  await request(server.port, "GET /broken", { host: "chosen.a.test" });
  assert.equal((await load(server, text)).status, 200);

  const reply = await request(server.port, "GET /metrics");
  assert.match(reply.get("content-type"), /^text\/plain; version=0\.0\.4/);
  assert.doesNotMatch(reply.body, /chosen/i);
  const name = `server="127.0.0.1:${server.port}"`;
  const value = (metric, labels) => sample(reply.body, `fairway_http_${metric}{${name}${labels}}`);
  const posted = ',host="*.a.test",method="POST",code="200"';
  assert.equal(value("requests_total", posted), 1);
  assert.equal(value("requests_total", ',host="_other",method="OTHER",code="200"'), 1);
  assert.equal(value("request_errors_total", ',host="*.a.test"'), 1);
  assert.equal(value("requests_in_flight", ""), 1);
  assert.equal(value("request_duration_seconds_count", posted), 1);
  assert.equal(value("response_size_bytes_sum", posted), 5);
  assert.deepEqual(["256", "1024", "+Inf"].map((le) => value("request_size_bytes_bucket", `${posted},le="${le}"`)), [
    0,
    1,
    1,
  ]);
  assert.ok(value("connections", "") >= 1);
});

Deno.test("requests are counted only when the option or the directive asks for it", async () => {
  await using server = await startFairway(config(site("")));
  await bodyOf(server.port);
  assert.doesNotMatch((await admin(server, "GET /metrics")).body, /fairway_http_requests/);
  await load(server, config(site("metrics /metrics")));
  await bodyOf(server.port);
  assert.match(await bodyOf(server.port, "GET /metrics"), /^fairway_http_requests_total\{.*\} 1$/m);
});

Deno.test("a certificate's expiry is a metric", async () => {
  const text = `{\n${ADMIN}\ndefault_bind 127.0.0.1\nauto_https disable_redirects\n}\nlocalhost:{$PORT} {\n}`;
  await using server = await startFairway(text);
  const series = 'fairway_tls_certificate_expiry_timestamp_seconds{name="localhost"}';
  const expiry = await waitUntil(
    "the certificate",
    async () => sample((await admin(server, "GET /metrics")).body, series),
  );
  assert.ok(expiry > Date.now() / 1000 && expiry < Date.now() / 1000 + 400 * 86_400);
});
