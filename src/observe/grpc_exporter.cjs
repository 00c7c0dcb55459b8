// The gRPC exporter, in its CommonJS build. Its other build loads gRPC in a way that the executable's bundler misses.

module.exports = { OTLPTraceExporter: require("@opentelemetry/exporter-trace-otlp-grpc").OTLPTraceExporter };
