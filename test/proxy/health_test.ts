import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import {
  formatRequest,
  formatResponse,
  rawConnect,
  request,
  startFairway,
  startUpstream,
  testOnFronts,
  waitUntil,
} from "../support/mod.ts";
import { startProxy } from "./peers.ts";

testOnFronts(
  "an upstream goes out after health_fails bad checks in a row, and back after health_passes",
  async (front) => {
    const checks: ((status: number) => void)[] = [];
    using upstream = await startUpstream({
      answer: ({ target }) =>
        target === "/pulse"
          ? new Promise((resolve) => checks.push((status) => resolve(formatResponse("", [], status))))
          : formatResponse("ok"),
    });
    const lines = "health_uri /pulse\nhealth_interval 1ms\nhealth_timeout 1m\nhealth_fails 2\nhealth_passes 3";
    await using server = await startProxy(front, upstream.address, lines);
    const seen = [];
    for (const status of [500, 200, 500, 500, 200, 200, 500, 200, 200, 200]) {
      (await waitUntil("a check", () => checks.shift()))(status);
      await waitUntil("the next check, which comes after the verdict", () => checks.length > 0);
      seen.push((await request(server.port, "GET /")).status);
    }
    assert.deepEqual(seen, [200, 200, 200, 503, 503, 503, 503, 503, 503, 200]);
    await server.waitForOutput(/host is down[^]*the status was 500[^]*host is up/);
  },
);

testOnFronts(
  "a check has the config's method, fields and body, goes to health_upstream and follows redirects",
  async (front) => {
    using doctor = await startUpstream({
      answer: ({ target }) =>
        target.startsWith("/a/old") ? formatResponse("", ["Location: new?x"], 307) : formatResponse("sick"),
    });
    using upstream = await startUpstream();
    const lines = `health_uri /a/old?deep=1
    health_upstream ${doctor.address}
    health_method POST
    health_request_body \`{"ping":1}\`
    health_follow_redirects
    health_body ^well$
    health_headers {
      Host app.test
      X-About {http.reverse_proxy.active.target_upstream}
    }`;
    await using server = await startProxy(front, upstream.address, lines);
    await server.waitForOutput("the body did not match");
    const { method, body } = doctor.last;
    assert.deepEqual(doctor.targets, ["/a/old?deep=1", "/a/new?x"]);
    assert.deepEqual([method, body, doctor.last.get("host"), doctor.last.get("x-about")], [
      "POST",
      '{"ping":1}',
      "app.test",
      upstream.address,
    ]);
  },
);

testOnFronts("a check that gets no answer fails at health_timeout, and frees its connection", async (front) => {
  using upstream = await startUpstream({ answer() {} });
  await using server = await startProxy(front, "127.0.0.1:1", `health_port ${upstream.port}\nhealth_timeout 300ms`);
  await server.waitForOutput("no answer within 300 ms");
  await waitUntil("the connection to close", () => upstream.open.size === 0);
});

testOnFronts(
  "an answer that is slower than unhealthy_latency is passed on, and takes its upstream out",
  async (front) => {
    using upstream = await startUpstream({ answer: () => sleep(40, formatResponse("late")) });
    const proxy = (path: string, latency: string) =>
      `reverse_proxy ${path} ${upstream.address} {\nfail_duration 1h\nunhealthy_latency ${latency}\n}\n`;
    await using server = await startFairway(`:{$PORT} {\n${proxy("/strict", "10ms")}${proxy("/lax", "1h")}}`, {
      front,
    });
    const seen = [];
    for (const path of ["/lax", "/lax", "/strict", "/strict", "/lax"]) {
      seen.push(
        (await request(server.port, `GET ${path}`)).status,
      );
    }
    assert.deepEqual(seen, [200, 200, 200, 503, 503]);
  },
);

testOnFronts("with retries on, killing one of two upstreams under load loses no GET", async (front) => {
  const site = ":{$PORT} {\nrespond {uri}\n}";
  await using survivor = await startFairway(site);
  for (const policy of ["random", "round_robin", "least_conn"]) {
    await using doomed = await startFairway(site);
    const upstreams = `127.0.0.1:${doomed.port} 127.0.0.1:${survivor.port}`;
    const lines = `lb_policy ${policy}\nlb_retries 1\nheader_down X-From {rp.upstream.port}`;
    await using server = await startProxy(front, upstreams, lines);
    let [fromDoomed, afterwards] = [0, 0];
    await Promise.all(Array.from({ length: 16 }, async (_, id) => {
      using client = await rawConnect(server.port);
      for (let n = 0; afterwards < 400; n++) {
        await client.write(formatRequest(`GET /${id}/${n}`));
        const response = await client.readResponse();
        assert.equal(response.body, `/${id}/${n}`, `${policy}: ${response.line}`);
        if (fromDoomed >= 100) afterwards++;
        else if (response.get("x-from") === String(doomed.port) && ++fromDoomed === 100) doomed.signal("SIGKILL");
      }
    }));
  }
});
