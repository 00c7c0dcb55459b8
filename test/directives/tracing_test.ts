import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer as createH2Server } from "node:http2";
import type { AddressInfo } from "node:net";
import {
  formatResponse,
  freePort,
  LOOPBACK,
  request,
  startFairway,
  startUpstream,
  testOnFronts,
} from "../support/mod.ts";

const PARENT = `00-${"ab".repeat(16)}-${"cd".repeat(8)}-01`;

testOnFronts(
  "a span goes on with the client's trace, and reaches the upstream, the log and the collector",
  async (front) => {
    using collector = await startUpstream({ answer: () => formatResponse("{}") });
    using upstream = await startUpstream();
    const env = {
      OTEL_EXPORTER_OTLP_ENDPOINT: `http://${collector.address}`,
      OTEL_EXPORTER_OTLP_PROTOCOL: "http/json",
      OTEL_EXPORTER_OTLP_HEADERS: "x-key=k",
      OTEL_SERVICE_NAME: "edge",
    };
    const site =
      `:{$PORT} {\nlog\ntracing {\nspan "{method} page"\nspan_attributes {\nwho {header.X-Who}\n}\n}\nreverse_proxy ${upstream.address}\n}`;
    await using server = await startFairway(site, { front, env });
    await request(server.port, "GET /a", { headers: [`Traceparent: ${PARENT}`, "X-Who: me"] });
    const { stderr } = await server.stop();
    const [{ resource, scopeSpans: [{ spans: [span] }] }] = JSON.parse(collector.last.body).resourceSpans;
    const valueOf = ({ attributes }, name: string) =>
      Object.values(attributes.find(({ key }) => key === name).value)[0];
    assert.deepEqual([collector.last.target, collector.last.get("x-key"), valueOf(resource, "service.name")], [
      "/v1/traces",
      "k",
      "edge",
    ]);
    assert.deepEqual([span.name, span.parentSpanId, valueOf(span, "who"), valueOf(span, "http.response.status_code")], [
      "GET page",
      "cd".repeat(8),
      "me",
      200,
    ]);
    assert.equal(upstream.last.get("traceparent"), `00-${"ab".repeat(16)}-${span.spanId}-01`);
    assert.ok(stderr.includes(`"traceID":"${span.traceId}","spanID":"${span.spanId}"`));
  },
);

Deno.test("spans go out as protobuf by default, and by gRPC where that is asked for", async () => {
  using collector = await startUpstream();
  const calls: string[] = [];
  const grpc = createH2Server().on("stream", (stream, headers) => {
    calls.push(headers[":path"]!);
    stream.resume().respond({ "content-type": "application/grpc", "grpc-status": "0" }, { endStream: true });
  }).listen(freePort(), LOOPBACK);
  await once(grpc, "listening");
  for (
    const [port, protocol] of [[collector.port, undefined], [(grpc.address() as AddressInfo).port, "grpc"]] as const
  ) {
    const env = { OTEL_EXPORTER_OTLP_ENDPOINT: `http://${LOOPBACK}:${port}`, OTEL_EXPORTER_OTLP_PROTOCOL: protocol };
    await using server = await startFairway(":{$PORT} {\ntracing\nrespond {vars.trace_id}\n}", { env });
    assert.match((await request(server.port, "GET /")).body, /^[0-9a-f]{32}$/);
    await server.stop();
  }
  grpc.close();
  assert.deepEqual([collector.last.get("content-type"), calls], ["application/x-protobuf", [
    "/opentelemetry.proto.collector.trace.v1.TraceService/Export",
  ]]);
});
