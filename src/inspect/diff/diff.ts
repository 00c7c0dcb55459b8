// Runs `fairway diff`, and turns its result into JSON and into text.

import type { Node, Plan } from "../../config/plan.ts";
import { BoundedMap } from "../../runtime/bounded_map.ts";
import { toText } from "../../uri/bytes.ts";
import { type ExplainedOutcome, explainOutcome } from "../explain/explanation.ts";
import { summarise } from "../explain/render.ts";
import { PLAIN_ATTRIBUTES } from "../fuzz/dictionary.ts";
import { type QuotedLine, Quoter } from "../offline/quoter.ts";
import { painter, printable } from "../offline/terminal.ts";
import { Comparison, type Difference, type Side } from "./compare.ts";
import { requestsFrom, requestsInLog } from "./requests.ts";

type Pair<T> = { readonly old: T; readonly new: T };

/** What `diff --json` prints. Keys may be added, but none may change or go. */
export interface DiffReport {
  readonly requests: number;
  /** Null without `--log`. `skipped` lines are no access entries. */
  readonly log: { readonly requests: number; readonly different: number; readonly skipped: number } | null;
  readonly differences: readonly {
    readonly lines: Pair<readonly QuotedLine[]>;
    readonly request: {
      readonly method: string;
      readonly url: string;
      readonly fields: readonly string[];
      readonly client: string;
      readonly upstreamStatus: number | "down";
    };
    /** Null where that config has no listener for it. */
    readonly outcomes: Pair<ExplainedOutcome | null>;
    readonly changes: Difference["changes"];
    readonly requests: number;
    readonly logged: number | null;
  }[];
}

export interface ComparedConfig {
  readonly plan: Plan;
  readonly sources: ReadonlyMap<string, string>;
}

/** A log repeats itself, so the verdicts on this many characters of requests are remembered. */
const REMEMBERED = 16 << 20;

async function replay(comparison: Comparison, path: string): Promise<DiffReport["log"]> {
  const counts = { requests: 0, different: 0, skipped: 0 };
  const known = new BoundedMap<string, Difference | null>(REMEMBERED, { weigh: (key) => key.length });
  for await (const request of requestsInLog(path)) {
    counts[request === null ? "skipped" : "requests"]++;
    if (request === null) continue;
    const key = JSON.stringify(request);
    const difference = known.has(key) ? known.get(key)! : await comparison.compare(request);
    if (!known.has(key)) known.set(key, difference);
    if (difference === null) continue;
    difference.logged++;
    counts.different++;
  }
  if (counts.requests === 0 && counts.skipped > 0) throw new Error("none of its lines is an access entry in JSON");
  return counts;
}

export async function diff(
  old: ComparedConfig,
  next: ComparedConfig,
  sides: Pair<Side>,
  logPath?: string,
): Promise<DiffReport> {
  const comparison = new Comparison(sides.old, sides.new);
  const asked = new Set<string>();
  for (const { plan } of [old, next]) {
    for (const request of requestsFrom(plan)) {
      if (asked.size === asked.add(JSON.stringify(request)).size) continue;
      const difference = await comparison.compare(request);
      if (difference !== null) difference.requests++;
    }
  }
  const log = logPath === undefined ? null : await replay(comparison, logPath);
  const quoters = { old: new Quoter(old.sources), new: new Quoter(next.sources) };
  const quote = (quoter: Quoter, nodes: readonly Node[]): QuotedLine[] =>
    nodes.map(({ at, name }) => ({ ...quoter.quote(at), text: quoter.quote(at).text || name }));
  const differences = [...comparison.differences.values()].sort((a, b) => b.logged - a.logged)
    .map(({ causes, request, runs, changes, requests, logged }) => ({
      lines: { old: quote(quoters.old, causes.old), new: quote(quoters.new, causes.new) },
      request: {
        method: request.method,
        url: toText(`${request.tls ? "https" : "http"}://${request.host}${request.target}`),
        fields: request.fields.map(([name, value]) => toText(`${name}: ${value}`)),
        client: request.client,
        upstreamStatus: request.upstreamStatus,
      },
      outcomes: { old: runs[0] && explainOutcome(runs[0].outcome), new: runs[1] && explainOutcome(runs[1].outcome) },
      changes: changes.map(({ part, old, new: next }) => ({
        part,
        old: old && toText(old),
        new: next && toText(next),
      })),
      requests,
      logged: log && logged,
    }));
  return { requests: asked.size, log, differences };
}

const MAX_SHOWN = 100;

function count(number: number, noun: string): string {
  return `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
}

export function renderDiff({ requests, log, differences }: DiffReport, color: boolean): string {
  const paint = painter(color);
  const blocks = differences.slice(0, MAX_SHOWN).flatMap(({ lines, request, outcomes, changes, logged }) => {
    const [old, next] = [outcomes.old, outcomes.new].map((outcome) =>
      outcome === null ? "no listener takes it" : summarise(outcome)
    );
    const show = (value: string | null): string => value === null ? "none" : JSON.stringify(value.slice(0, 200));
    const conditions = [
      ...request.fields.slice(0, 5).map((field) => `with ${field}`),
      ...request.client === PLAIN_ATTRIBUTES.client ? [] : [`from ${request.client}`],
      ...request.upstreamStatus === 200
        ? []
        : [`if the upstream is ${request.upstreamStatus}`.replace(/is (\d)/, "says $1")],
    ];
    const details = [
      ...lines.old.map(({ at, text }) => `- ${at}  ${text}`),
      ...lines.new.map(({ at, text }) => `+ ${at}  ${text}`),
      ...old === next
        ? [`both: ${old}`, ...changes.map((one) => `${one.part}: ${show(one.old)} → ${show(one.new)}`)]
        : [`old: ${old}`, `new: ${next}`],
      ...logged === null ? [] : [`touches ${count(logged, "logged request")}`],
    ];
    const headline = printable([`${request.method} ${request.url}`, ...conditions].join(", "));
    return [
      `${paint("bad", "difference:")} ${paint("strong", headline)}`,
      ...details.map((line) => `  ${printable(line)}`),
      "",
    ];
  });
  const total = differences.length === 0 ? paint("good", "No differences") : count(differences.length, "difference");
  return [
    ...blocks,
    `${total} in ${count(requests, "request")}${
      differences.length > MAX_SHOWN ? `; --json has those past the first ${MAX_SHOWN}` : ""
    }.`,
    ...log === null ? [] : [
      `${log.different.toLocaleString("en")} of ${count(log.requests, "logged request")} would end differently; ${
        count(log.skipped, "other line")
      } skipped.`,
    ],
    "",
  ].join("\n");
}
