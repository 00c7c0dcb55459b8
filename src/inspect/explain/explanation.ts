// Turns a simulated request into what `explain --json` prints. Keys may be added, but none may change or go.

import type { Place } from "../../config/document.ts";
import { formatListenAddress, type Node } from "../../config/plan.ts";
import type { Fields } from "../../http/fields.ts";
import { ABORTED } from "../../http/reply.ts";
import { upstreamHead } from "../../upstream/http/request_head.ts";
import { toText } from "../../uri/bytes.ts";
import { formatTarget } from "../../uri/target.ts";
import type { Outcome } from "../offline/outcome.ts";
import { urlOf } from "../offline/probe.ts";
import type { Run } from "../offline/simulator.ts";
import { type QuotedLine, Quoter } from "../offline/quoter.ts";
import type { SentRequest } from "../offline/fakes.ts";
import type { Change, Event } from "../offline/trace.ts";

export interface Field {
  readonly name: string;
  readonly value: string;
}

export interface UpstreamCall {
  readonly upstream: string;
  readonly transport: SentRequest["transport"];
  readonly method: string;
  readonly target: string;
  /** In the order that they are sent, Host and the framing included. */
  readonly fields: readonly Field[];
  /** FastCGI's. */
  readonly variables?: Readonly<Record<string, string>>;
}

type Directive = QuotedLine & { readonly directive: string; readonly depth: number };

export type ExplainedStep =
  | Directive & { readonly kind: "ran"; readonly changes: readonly Change[] }
  | Directive & { readonly kind: "skipped"; readonly matcher: QuotedLine & { name: string; value: string | null } }
  | Directive & { readonly kind: "excluded"; readonly by: string }
  | UpstreamCall & { readonly kind: "asked"; readonly depth: number; readonly answer: number | "down" }
  | { readonly kind: "error"; readonly status: number; readonly message: string; readonly at: string | null }
  | QuotedLine & { readonly kind: "error_route" };

export type ExplainedOutcome =
  & { readonly status: number | null; readonly at: string | null; readonly responseFields: readonly Field[] }
  & (
    | UpstreamCall & { readonly kind: "proxy" }
    | { readonly kind: "file"; readonly path: string; readonly listing: boolean }
    | { readonly kind: "redirect"; readonly location: string }
    | { readonly kind: "respond"; readonly body: string | null }
    | { readonly kind: "error"; readonly message: string }
    | { readonly kind: "unhandled" }
  );

export interface Reordering {
  /** Each `first` runs before its `second`, though it is written after it. */
  readonly swaps: readonly { readonly first: QuotedLine; readonly second: QuotedLine }[];
  readonly asWritten: ExplainedOutcome;
}

export interface Explanation {
  readonly request: { readonly method: string; readonly url: string; readonly target: string; readonly client: string };
  readonly listener: string;
  readonly site: { readonly addresses: readonly string[]; readonly at: string } | null;
  readonly steps: readonly ExplainedStep[];
  readonly order: Reordering | null;
  readonly outcome: ExplainedOutcome;
}

function fieldsOf(fields: Fields): Field[] {
  return [...fields].map(([name, value]) => ({ name, value: toText(value) }));
}

function callOf({ transport, request }: SentRequest): UpstreamCall {
  const { endpoint, method, variables } = request;
  const target = formatTarget(request.target);
  const fields = toText(upstreamHead(request)).split("\r\n").slice(1, -2).map((line) => {
    const colon = line.indexOf(":");
    return { name: line.slice(0, colon), value: line.slice(colon + 2) };
  });
  const call = { upstream: endpoint.name, transport, method, target: toText(target), fields };
  if (variables === null) return call;
  return { ...call, variables: Object.fromEntries([...variables].map(([name, value]) => [name, toText(value)])) };
}

function lineOf(place: Place | undefined): string | null {
  return place ? Quoter.where(place) : null;
}

export function explainOutcome(outcome: Outcome): ExplainedOutcome {
  const { reply, by } = outcome;
  const rest = {
    status: reply.status === ABORTED ? null : reply.status,
    at: lineOf(by?.at),
    responseFields: fieldsOf(reply.fields),
  };
  switch (outcome.kind) {
    case "proxy":
      return { kind: "proxy", ...callOf(outcome.sent), ...rest };
    case "file":
      return { kind: "file", path: toText(outcome.file.path), listing: outcome.file.listing, ...rest };
    case "redirect":
      return { kind: "redirect", location: toText(outcome.location), ...rest };
    case "respond": {
      const content = reply.body === null ? new Uint8Array() : reply.body.whole;
      const plain = content !== null && !reply.fields.has("content-encoding");
      return { kind: "respond", body: plain ? new TextDecoder().decode(content) : null, ...rest };
    }
    case "error":
      return { kind: "error", message: outcome.message, ...rest };
    case "unhandled":
      return { kind: "unhandled", ...rest };
  }
}

function stepsOf(event: Event, outcome: Outcome, quoter: Quoter): ExplainedStep[] {
  const directive = ({ name, at }: Node, depth: number): Directive => ({ directive: name, ...quoter.quote(at), depth });
  switch (event.kind) {
    case "ran": {
      const changes = event.changes.map(({ part, from, to }) => ({ part, from: toText(from), to: toText(to) }));
      return [{ kind: "ran", ...directive(event.node, event.depth), changes }];
    }
    case "skipped": {
      const { matcher: { name, at }, value } = event.failure;
      const matcher = { name, ...quoter.quote(at), value: value && toText(value) };
      return event.route.steps.map((node) => ({ kind: "skipped", ...directive(node, event.depth), matcher }));
    }
    case "excluded":
      return event.route.steps.map((node) => ({
        kind: "excluded",
        ...directive(node, event.depth),
        by: Quoter.where(event.by.at),
      }));
    case "sent":
      if (outcome.kind === "proxy" && outcome.sent === event.sent) return [];
      return [{ kind: "asked", depth: event.depth, ...callOf(event.sent), answer: event.sent.answer }];
    case "error":
      return [{
        kind: "error",
        status: event.status,
        message: event.message,
        at: lineOf(event.inside.at(-1)?.node.at),
      }];
    case "error_route":
      return [{ kind: "error_route", ...quoter.quote(event.route.at) }];
  }
}

export function explainRun(
  { probe, site, events, outcome }: Run,
  order: Reordering | null,
  quoter: Quoter,
): Explanation {
  return {
    request: { method: probe.method, url: toText(urlOf(probe)), target: toText(probe.target), client: probe.client },
    listener: formatListenAddress(probe.server.listen),
    site: site && { addresses: site.addresses, at: Quoter.where(site.at) },
    steps: events.flatMap((event) => stepsOf(event, outcome, quoter)),
    order,
    outcome: explainOutcome(outcome),
  };
}
