// Makes spans and exports them by OTLP, as the standard OTEL_ variables say. It is heavy: import it lazily.

import process from "node:process";
import { setTimeout as sleep } from "node:timers/promises";
import { type Attributes, ROOT_CONTEXT, SpanKind, SpanStatusCode, type TextMapGetter, trace } from "@opentelemetry/api";
import { W3CTraceContextPropagator } from "@opentelemetry/core";
import { defaultResource, detectResources, envDetector, resourceFromAttributes } from "@opentelemetry/resources";
import { canonicalFieldName } from "../http/field_rules.ts";
import type { Fields } from "../http/fields.ts";
import type { Log } from "../runtime/log.ts";
import { causeOf } from "../upstream/dial.ts";
import * as sdk from "@opentelemetry/sdk-trace";

const FLUSH_TIME = 3000;
const REPORT_INTERVAL = 60_000;

const EXPORTERS = {
  "http/protobuf": () => import("@opentelemetry/exporter-trace-otlp-proto"),
  "http/json": () => import("@opentelemetry/exporter-trace-otlp-http"),
  "grpc": async () => (await import("./grpc_exporter.cjs")).default,
};

const FROM_FIELDS: TextMapGetter<Fields> = {
  keys: () => [],
  get: (fields, key) => fields.has(key) ? fields.all(key).join() : undefined,
};

export interface OpenSpan {
  readonly traceId: string;
  readonly spanId: string;
  end(attributes: Attributes, failed: boolean): void;
}

export interface Tracing {
  /** Goes on with the trace that the fields name, and makes them name the new span. */
  start(name: string, fields: Fields): OpenSpan;
  close(): Promise<void>;
}

function setting(name: string, otherwise: number): number {
  return Number(process.env[name] || NaN) >= 0 ? Number(process.env[name]) : otherwise;
}

function chooseSampler(): sdk.Sampler {
  const name = process.env.OTEL_TRACES_SAMPLER || "parentbased_always_on";
  const ratio = new Map([["always_on", 1], ["always_off", 0], ["traceidratio", setting("OTEL_TRACES_SAMPLER_ARG", 1)]])
    .get(name.replace("parentbased_", ""));
  if (ratio === undefined) throw new Error(`OTEL_TRACES_SAMPLER is "${name}", which is no sampler that Fairway has`);
  const root = ratio >= 1 ? new sdk.AlwaysOnSampler() : new sdk.TraceIdRatioBasedSampler(ratio);
  return name.startsWith("parentbased_") ? new sdk.ParentBasedSampler({ root }) : root;
}

async function chooseExporter(): Promise<sdk.SpanExporter | null> {
  const {
    OTEL_TRACES_EXPORTER: kind,
    OTEL_SDK_DISABLED,
    OTEL_EXPORTER_OTLP_TRACES_PROTOCOL,
    OTEL_EXPORTER_OTLP_PROTOCOL,
  } = process.env;
  if (kind === "none" || OTEL_SDK_DISABLED?.toLowerCase() === "true") return null;
  if (kind === "console") return new sdk.ConsoleSpanExporter();
  if (kind && kind !== "otlp") throw new Error(`OTEL_TRACES_EXPORTER is "${kind}", and not otlp, console or none`);
  const protocol = OTEL_EXPORTER_OTLP_TRACES_PROTOCOL || OTEL_EXPORTER_OTLP_PROTOCOL || "http/protobuf";
  if (!Object.hasOwn(EXPORTERS, protocol)) {
    throw new Error(`the OTLP protocol "${protocol}" is none of ${Object.keys(EXPORTERS).join(", ")}`);
  }
  return new (await EXPORTERS[protocol as "grpc"]()).OTLPTraceExporter();
}

/** The library keeps an exporter's failures to itself. */
function reporting(exporter: sdk.SpanExporter, log: Log): sdk.SpanExporter {
  let reportedAt = -Infinity;
  return {
    shutdown: () => exporter.shutdown(),
    export: (spans, done) =>
      exporter.export(spans, (result) => {
        if (result.error !== undefined && performance.now() > reportedAt + REPORT_INTERVAL) {
          reportedAt = performance.now();
          log("warn", "http.handlers.tracing", "cannot export spans", { error: causeOf(result.error) });
        }
        done(result);
      }),
  };
}

export async function openTracing(log: Log): Promise<Tracing> {
  const exporter = await chooseExporter();
  const batching = {
    scheduledDelayMillis: setting("OTEL_BSP_SCHEDULE_DELAY", 5000),
    exportTimeoutMillis: setting("OTEL_BSP_EXPORT_TIMEOUT", 30_000),
    maxQueueSize: setting("OTEL_BSP_MAX_QUEUE_SIZE", 2048),
    maxExportBatchSize: setting("OTEL_BSP_MAX_EXPORT_BATCH_SIZE", 512),
  };
  const provider = new sdk.TracerProvider({
    sampler: chooseSampler(),
    spanLimits: { attributeValueLengthLimit: setting("OTEL_ATTRIBUTE_VALUE_LENGTH_LIMIT", 4096) },
    resource: defaultResource().merge(resourceFromAttributes({ "service.name": "fairway" })).merge(
      detectResources({ detectors: [envDetector] }),
    ),
    spanProcessors: exporter === null
      ? []
      : [new sdk.BatchSpanProcessor({ exporter: reporting(exporter, log), ...batching })],
  });
  const [tracer, propagator] = [provider.getTracer("fairway"), new W3CTraceContextPropagator()];
  return {
    start(name, fields): OpenSpan {
      const span = tracer.startSpan(
        name,
        { kind: SpanKind.SERVER },
        propagator.extract(ROOT_CONTEXT, fields, FROM_FIELDS),
      );
      fields.delete("tracestate");
      propagator.inject(trace.setSpan(ROOT_CONTEXT, span), fields, {
        set: (carrier, key, value) => carrier.set(canonicalFieldName(key), value),
      });
      return {
        ...span.spanContext(),
        end: (attributes, failed) =>
          span.setAttributes(attributes).setStatus({ code: failed ? SpanStatusCode.ERROR : SpanStatusCode.UNSET })
            .end(),
      };
    },
    close: () => Promise.race([provider.shutdown().catch(() => {}), sleep(FLUSH_TIME, undefined, { ref: false })]),
  };
}
