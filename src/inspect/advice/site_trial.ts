// Sends a site the few requests that a rule of advice needs to prove its point.

import type { Node, Route } from "../../config/plan.ts";
import { path } from "../../matchers/path.ts";
import { toBytes } from "../../uri/bytes.ts";
import { escapePathText } from "../../uri/escape.ts";
import { PLAIN_ATTRIBUTES, type RouteSample } from "../fuzz/dictionary.ts";
import { dataOf } from "../nodes.ts";
import { type EntryPoint, probeOf } from "../offline/entry_points.ts";
import type { AssumedFiles, Probe } from "../offline/probe.ts";
import type { Run, Simulator } from "../offline/simulator.ts";
import type { StepEvent } from "../offline/trace.ts";
import type { Advice } from "./kinds.ts";
import { asksLogin, patternsOf, prefixOf, replacing, type SiteLine } from "./lines.ts";

/** Thrown when the advice has made all the requests that it may. */
export class OutOfRequests extends Error {}

export interface Variation {
  readonly path?: string;
  readonly fields?: Probe["fields"];
  readonly files?: AssumedFiles;
  readonly without?: readonly Node[];
  /** As if the client had logged in. */
  readonly admitted?: boolean;
}

export class SiteTrial {
  private readonly samples: ReadonlyMap<Route, RouteSample[]>;
  private readonly logins: readonly Node[];

  constructor(
    readonly simulator: Simulator,
    readonly entryPoint: EntryPoint,
    readonly lines: readonly SiteLine[],
    private readonly budget: { requests: number },
  ) {
    this.samples = Map.groupBy(entryPoint.dictionary.routeSamples, ({ route }) => route);
    this.logins = lines.filter(({ traits }) => asksLogin(traits)).map(({ step }) => step);
  }

  /** The plainest path that meets a line's matchers. */
  pathFor({ route }: SiteLine): string {
    const path = this.samples.get(route)?.[0]?.path ?? "/";
    return path === "/" && route.match.length === 0 ? "/x" : path;
  }

  /** Runs the plainest request that meets a line's matchers. */
  run(
    line: SiteLine,
    { path = this.pathFor(line), fields = [], files = "real", without = [], admitted }: Variation = {},
  ): Promise<Run> {
    const own = this.samples.get(line.route)?.[0]?.attributes ?? PLAIN_ATTRIBUTES;
    const attributes = { ...own, fields: [...own.fields, ...fields] };
    const probe = probeOf(this.simulator.plan, {
      entryPoint: this.entryPoint,
      attributes,
      path,
      pathInQuery: null,
      files,
    });
    return this.send(probe, admitted ? [...without, ...this.logins] : without);
  }

  send(probe: Probe, without: readonly Node[] = []): Promise<Run> {
    if (--this.budget.requests < 0) throw new OutOfRequests();
    return this.simulator.run(probe, new Set(without));
  }
}

export function eventOf({ events }: Run, step: Node): StepEvent | undefined {
  return events.find((event): event is StepEvent => event.kind === "ran" && event.node === step);
}

export function isServed({ outcome, exchange }: Run): boolean {
  return (outcome.kind === "proxy" || outcome.kind === "file") && !exchange?.error;
}

export function isRefused({ events, inside }: Run): boolean {
  const steps = events.find((event) => event.kind === "error")?.inside ?? inside;
  return steps.some(({ traits }) => traits.guards !== undefined);
}

export function asPath(text: string): string {
  return escapePathText(toBytes(text));
}

/** Paths that are one resource by custom, so that an exact match is what was meant. */
const LEAF =
  /\/(?:[^/]+\.[^/]+|_?(?:metrics|health\w*|status|stats|ping|ready\w*|live\w*|version|log-?in|log-?out|sign-?up|register|setup|install|graphql|ws|websocket|socket|webhooks?|callback|mcp|sse|events|[\w-]+-status|favicon))$/i;

/** A route's exact paths, but for those that are one resource by custom. */
export function exactPathsOf(route: Route): string[] {
  const patterns = patternsOf(route);
  // Whoever lists several paths, or uses a wildcard among them, knows how they match.
  if (patterns.length > 2 || patterns.some((pattern) => /[*?[{]/.test(pattern))) return [];
  return patterns.filter((pattern) => pattern.startsWith("/") && !LEAF.test(pattern));
}

/** Widens an exact path to what lies below it. It is on the line itself, or on that of a named matcher. */
export function widening(line: SiteLine, pattern: string): Pick<Advice, "at" | "fix"> {
  const { at } = line.route.match.find((node) => dataOf(node, path))!;
  const base = pattern.replace(/\/$/, "");
  const isOwn = at.file === line.step.at.file && at.line === line.step.at.line;
  const wide = base === "" ? "*" : !isOwn ? `${base} ${base}/*` : prefixOf(line.traits) ? `${base}/*` : `${base}*`;
  return { at, fix: replacing(pattern, wide === "*" && isOwn && !line.traits.defines ? "" : wide) };
}
