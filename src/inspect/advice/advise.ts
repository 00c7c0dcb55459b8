// Gathers the advice on a config, and prints it.

import type { Place } from "../../config/document.ts";
import type { Plan } from "../../config/plan.ts";
import { toText } from "../../uri/bytes.ts";
import { explainOutcome } from "../explain/explanation.ts";
import { summarise } from "../explain/render.ts";
import { entryPointsOf } from "../offline/entry_points.ts";
import { urlOf } from "../offline/probe.ts";
import { type QuotedLine, Quoter } from "../offline/quoter.ts";
import { Simulator } from "../offline/simulator.ts";
import { painter, printable } from "../offline/terminal.ts";
import { GUARD_RULES } from "./guard_rules.ts";
import type { Advice } from "./kinds.ts";
import { adviceOnLines } from "./line_rules.ts";
import { linesOf } from "./lines.ts";
import { ROUTING_RULES } from "./routing_rules.ts";
import { OutOfRequests, SiteTrial } from "./site_trial.ts";

/** One piece of advice, as `fuzz --json` prints it. Keys may be added, but none may change or go. */
export interface ReportedAdvice extends QuotedLine {
  readonly kind: Advice["kind"];
  readonly message: string;
  readonly mend: string;
  /** What should stand in place of the line, which may be nothing. Null where that takes a decision. */
  readonly mended: string | null;
  readonly request: {
    readonly method: string;
    readonly url: string;
    readonly fields: readonly string[];
    readonly result: string;
  } | null;
}

export type PlacedAdvice = ReportedAdvice & { readonly place: Place };

/** How many requests the rules may make, and for up to how many sites and lines: on demand, and unasked. */
export const EFFORT = {
  thorough: { requests: 20_000, lines: 5_000 },
  quick: { requests: 500, lines: 200 },
} as const;

const MAX_ADVICE = 1000;

async function* gather(plan: Plan, effort: { requests: number; lines: number }): AsyncGenerator<Advice> {
  const served = plan.servers.flatMap((server) => server.hosts.map(({ site }) => ({ site, server })));
  const serversOf = Map.groupBy(served, ({ site }) => site);
  let size = 0;
  for (const [index, site] of plan.sites.entries()) {
    const lines = [site, ...site.errors].flatMap(({ routes }) => linesOf(routes, plan));
    size += lines.length + 1;
    yield* adviceOnLines(lines, [...new Set(serversOf.get(index)?.map(({ server }) => server))], plan);
  }
  if (size > effort.lines) return;
  const simulator = new Simulator(plan, { passwords: { check: () => false }, brief: true });
  const budget = { requests: effort.requests };
  try {
    for (const entryPoint of entryPointsOf(plan)) {
      const trial = new SiteTrial(simulator, entryPoint, linesOf(entryPoint.site.routes, plan), budget);
      for (const line of trial.lines) for (const rule of [...GUARD_RULES, ...ROUTING_RULES]) yield* rule(trial, line);
    }
  } catch (error) {
    if (!(error instanceof OutOfRequests)) throw error;
  }
}

/** The line of the block at `at` that fits, or else `at`. */
function placeWithin(at: Place, wanted: RegExp, text: readonly string[]): Place {
  for (let line = at.line, depth = 0; line <= text.length && (line === at.line || depth > 0); line++) {
    const content = text[line - 1]!.replace(/(?:^|\s)#.*/, "");
    if (wanted.test(`${content} `)) return { ...at, line };
    depth += Number(/\{\s*$/.test(content)) - Number(/^\s*\}/.test(content));
  }
  return at;
}

/** It throws a ConfigError for a config that cannot be built. */
export async function advise(
  plan: Plan,
  sources: ReadonlyMap<string, string>,
  effort: keyof typeof EFFORT,
): Promise<PlacedAdvice[]> {
  const texts = new Map<string, string[]>();
  const all = new Map<string, PlacedAdvice>();
  for await (const { kind, message, at, within, mend, fix, run } of gather(plan, EFFORT[effort])) {
    if (!texts.has(at.file)) texts.set(at.file, (sources.get(at.file) ?? "").split(/\r?\n/));
    const found = within === undefined ? at : placeWithin(at, within, texts.get(at.file)!);
    const content = texts.get(at.file)![found.line - 1] ?? "";
    const [, indent = "", text = "", comment = ""] = /^(\s*)(.*?)(\s+#.*)?\s*$/.exec(content) ?? [];
    const key = `${Quoter.where(found)} ${kind} ${kind === "unknown-placeholder" ? message : ""}`;
    if (all.has(key) || comment.split(/[^\w-]+/).includes(kind)) continue;
    // A line that came through a snippet's argument or a variable does not read as its value does.
    const mended = fix === undefined || (within !== undefined && !within.test(`${text} `)) ? text : fix(text);
    const place = { ...found, column: indent.length + 1, length: text.length };
    const request = run === undefined ? null : {
      method: run.probe.method,
      url: toText(urlOf(run.probe)),
      fields: run.probe.fields.map(([name, value]) => toText(`${name}: ${value}`)),
      result: summarise(explainOutcome(run.outcome)),
    };
    all.set(key, {
      kind,
      message,
      at: Quoter.where(place),
      text,
      mend,
      mended: mended === text ? null : mended,
      request,
      place,
    });
    if (all.size >= MAX_ADVICE) break;
  }
  return [...all.values()].sort((a, b) => a.place.file.localeCompare(b.place.file) || a.place.line - b.place.line);
}

const MAX_SHOWN = 100;

export function renderAdvice(all: readonly ReportedAdvice[], color: boolean): string {
  const paint = painter(color);
  const blocks = all.slice(0, MAX_SHOWN).map(({ kind, message, at, text, mend, mended, request }) =>
    [
      `${paint("note", `advice [${kind}]:`)} ${paint("strong", printable(message))}`,
      ...[
        `${at}  ${text}`,
        ...request === null
          ? []
          : [`${[`${request.method} ${request.url}`, ...request.fields].join(" with ")}: ${request.result}`],
        `mend: ${mend}`,
        ...mended ? mended.split("\n").map((line) => `  ${line.replaceAll("\t", "    ")}`) : [],
      ].map((line) => `  ${printable(line)}`),
      "\n",
    ].join("\n")
  );
  return blocks.join("") + (all.length > MAX_SHOWN ? `… and ${all.length - MAX_SHOWN} more\n` : "");
}
