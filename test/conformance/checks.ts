// Each check yields what is wrong, in words. All text here is byte strings.

import { Buffer } from "node:buffer";
import { isDeepStrictEqual } from "node:util";
import { gunzipSync } from "node:zlib";
import type { Message } from "../support/mod.ts";
import type { Step } from "./cases.ts";

function show(value: unknown): string {
  return String(JSON.stringify(value)).slice(0, 300);
}

function listed<T>(value: T | T[] | undefined): T[] {
  return value === undefined ? [] : Array.isArray(value) ? value : [value];
}

function* checkEqual(label: string, wanted: unknown, got: unknown): Generator<string> {
  if (wanted !== undefined && !isDeepStrictEqual(wanted, got)) {
    yield `${label}: wanted ${show(wanted)}, got ${show(got)}`;
  }
}

function* checkFields(label: string, message: Message, wanted: Step["header"], absent: Step["no_header"]) {
  for (const [name, value] of Object.entries(wanted ?? {})) {
    yield* checkEqual(`${label} ${name}`, value, Array.isArray(value) ? message.all(name) : message.get(name));
  }
  for (const name of listed(absent)) yield* checkEqual(`${label} ${name}`, [], message.all(name));
}

function* checkBody(step: Step, response: Message): Generator<string> {
  const gzipped = response.body !== "" && response.get("content-encoding") === "gzip";
  const body = gzipped ? gunzipSync(Buffer.from(response.body, "latin1")).toString("latin1") : response.body;
  yield* checkEqual("body", step.body_is, body);
  for (const part of listed(step.body_has)) if (!body.includes(part)) yield `body lacks ${show(part)}: ${show(body)}`;
  for (const part of listed(step.body_lacks)) if (body.includes(part)) yield `body has ${show(part)}`;
  const places = listed(step.body_order).map((part) => body.indexOf(part));
  if (places.some((place, index) => place < (places[index - 1] ?? 0))) {
    yield `body order: wanted ${show(step.body_order)}, first seen at ${show(places)}`;
  }
}

export function* checkResponse(step: Step, response: Message | null): Generator<string> {
  yield* checkEqual("interim responses", step.interim, response?.interim.map((head) => head.status) ?? []);
  if (step.closed) {
    if (response?.complete) yield `wanted a cut connection, got a whole response: ${response.line}`;
    return;
  }
  if (!response?.complete) return yield "the connection ended before a whole response";
  if (step.status !== undefined && !listed(step.status).includes(response.status)) {
    yield `status: wanted ${show(step.status)}, got ${show(response.line)}`;
  }
  yield* checkFields("header", response, step.header, step.no_header);
  for (const [name, part] of Object.entries(step.header_has ?? {})) {
    const got = response.get(name);
    if (!got?.includes(part)) yield `header ${name}: wanted a part ${show(part)}, got ${show(got)}`;
  }
  yield* checkBody(step, response);
}

export function* checkUpstream(step: Step, seen: readonly Message[]): Generator<string> {
  const targets = seen.map((request) => request.target);
  if (step.upstream_untouched) yield* checkEqual("upstream requests", [], targets);
  if (step.upstream_incomplete && seen.some((request) => request.complete)) {
    yield `upstream: took a request for complete: ${show(targets)}`;
  }
  yield* checkEqual("upstream targets", step.upstream_targets?.toSorted(), targets.toSorted());
  if (!Object.keys(step).some((key) => /^upstream_(?!untouched|incomplete|targets)/.test(key))) return;
  const last = seen.at(-1);
  if (last === undefined) return yield "upstream: no request arrived";
  yield* checkEqual("upstream target", step.upstream_target, last.target);
  yield* checkEqual("upstream method", step.upstream_method, last.method);
  yield* checkEqual("upstream body", step.upstream_body, last.body);
  yield* checkEqual("upstream body size", step.upstream_body_size, last.body.length);
  yield* checkFields("upstream header", last, step.upstream_header, step.upstream_no_header);
}
