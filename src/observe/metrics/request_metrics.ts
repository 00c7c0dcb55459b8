// Counts requests, their durations and their sizes.

import { type Family, family, type Labels } from "./family.ts";
import { Histogram } from "./histogram.ts";

const SECONDS = [0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10];
const BYTES = [256, 1024, 4096, 16_384, 65_536, 262_144, 1_048_576, 4_194_304];
/** A client may send any token as a method; all but these share one label. */
const METHODS = ["OTHER", "GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS", "CONNECT", "TRACE"];

interface Series {
  readonly labels: Labels;
  requests: number;
  readonly duration: Histogram;
  readonly requestSize: Histogram;
  readonly responseSize: Histogram;
}

/** The counts under one set of labels from the config. */
export class Meter {
  inFlight = 0;
  errors = 0;
  readonly series = new Map<number, Series>();

  constructor(readonly labels: Labels) {}

  count(method: string, status: number, seconds: number, bytesRead: number, bytesSent: number): void {
    const index = Math.max(0, METHODS.indexOf(method));
    let series = this.series.get(status * METHODS.length + index);
    if (series === undefined) {
      series = {
        labels: { ...this.labels, method: METHODS[index]!, code: String(status) },
        requests: 0,
        duration: new Histogram(SECONDS),
        requestSize: new Histogram(BYTES),
        responseSize: new Histogram(BYTES),
      };
      this.series.set(status * METHODS.length + index, series);
    }
    series.requests++;
    series.duration.observe(seconds);
    series.requestSize.observe(bytesRead);
    series.responseSize.observe(bytesSent);
  }
}

export function requestFamilies(meters: readonly Meter[]): Family[] {
  const all = meters.flatMap((meter) => [...meter.series.values()]);
  const histogram = (name: string, help: string, pick: (series: Series) => Histogram): Family =>
    family("histogram", name, help, all.flatMap((series) => pick(series).samples(name, series.labels)));
  const requests = all.map(({ labels, requests }) => ({ labels, value: requests }));
  // A request is in flight before its site is known, so that count has no host.
  const inFlight = meters.filter(({ labels }) => !("host" in labels)).map(({ labels, inFlight }) => ({
    labels,
    value: inFlight,
  }));
  const errors = meters.map(({ labels, errors }) => ({ labels, value: errors }));
  return [
    family("counter", "fairway_http_requests_total", "Requests that have ended.", requests),
    family("gauge", "fairway_http_requests_in_flight", "Requests and tunnels under way.", inFlight),
    family("counter", "fairway_http_request_errors_total", "Requests in which a handler raised an error.", errors),
    histogram("fairway_http_request_duration_seconds", "Time to the end of the reply.", (series) => series.duration),
    histogram("fairway_http_request_size_bytes", "Sizes of request bodies.", (series) => series.requestSize),
    histogram("fairway_http_response_size_bytes", "Sizes of reply bodies.", (series) => series.responseSize),
  ];
}
