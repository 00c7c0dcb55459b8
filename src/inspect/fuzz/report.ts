// Turns the findings of `fuzz` into JSON, and into text for a terminal.

import { toText } from "../../uri/bytes.ts";
import { type Probe, PROBE_DEFAULTS, urlOf } from "../offline/probe.ts";
import type { QuotedLine, Quoter } from "../offline/quoter.ts";
import { painter, printable } from "../offline/terminal.ts";
import type { Finding } from "./finding.ts";
import type { FuzzResult } from "./fuzz.ts";

/** What `fuzz --json` prints. The shape is a promise: keys may be added, but none may change or go. */
export interface Report {
  readonly seed: number;
  readonly runs: number;
  readonly requests: number;
  readonly findings: readonly {
    readonly kind: Finding["kind"];
    readonly message: string;
    readonly requests: readonly ReportedRequest[];
    readonly lines: readonly (QuotedLine & { readonly role: string })[];
    readonly mend: string;
  }[];
}

interface ReportedRequest {
  readonly method: string;
  readonly url: string;
  readonly target: string;
  readonly fields: readonly { readonly name: string; readonly value: string }[];
  readonly client: string;
  readonly result: string;
  /** A shell command. */
  readonly explain: string;
}

/** What the config depends on, so that an `explain` command needs no flag that could not matter. */
export interface ExplainFlags {
  /** The flags that name the config. */
  readonly flags: readonly string[];
  readonly client: boolean;
  readonly auth: boolean;
}

function shellWord(word: string): string {
  return /^[\w%+,./:=@-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

function explainCommand(probe: Probe, explainFlags: ExplainFlags): string {
  return [
    "fairway",
    "explain",
    ...explainFlags.flags,
    ...probe.method === PROBE_DEFAULTS.method ? [] : ["-X", probe.method],
    ...probe.fields.flatMap(([name, value]) => ["-H", toText(`${name}: ${value}`)]),
    ...explainFlags.client ? ["--client-ip", probe.client] : [],
    ...explainFlags.auth ? ["--auth-status", String(probe.authStatus)] : [],
    ...probe.files === PROBE_DEFAULTS.files ? [] : ["--files", probe.files],
    toText(urlOf(probe)),
  ].map(shellWord).join(" ");
}

export function reportOf(
  { requests, findings }: FuzzResult,
  { seed, runs }: Pick<Report, "seed" | "runs">,
  explainFlags: ExplainFlags,
  quoter: Quoter,
): Report {
  const reported = ({ probe, result }: Finding["requests"][number]): ReportedRequest => ({
    method: probe.method,
    url: toText(urlOf(probe)),
    target: toText(probe.target),
    fields: probe.fields.map(([name, value]) => ({ name, value: toText(value) })),
    client: probe.client,
    result,
    explain: explainCommand(probe, explainFlags),
  });
  return {
    seed,
    runs,
    requests,
    findings: findings.map(({ kind, message, requests, lines, mend }) => ({
      kind,
      message,
      requests: requests.map(reported),
      lines: lines.map(({ place, role }) => ({ ...quoter.quote(place), role })),
      mend,
    })),
  };
}

/** Rows whose cells are padded to their column's width. */
function table(rows: readonly (readonly string[])[]): string[] {
  const cells = rows.map((row) => row.map(printable));
  const width = (column: number): number => Math.max(...cells.map((row) => row[column]!.length));
  return cells.map((row) => `  ${row.map((cell, column) => cell.padEnd(width(column))).join("  ")}`.trimEnd());
}

export function renderReport({ seed, requests, findings }: Report, color: boolean): string {
  const paint = painter(color);
  const blocks = findings.map(({ kind, message, requests, lines, mend }) => [
    `${paint("bad", "finding:")} ${paint("strong", printable(message))}`,
    ...table(requests.map(({ method, url, result }) => [`${method} ${url}`, result])),
    "",
    ...table(lines.map(({ at, text, role }) => [at, text, `(${role})`])),
    "",
    `  mend: ${printable(mend)}`,
    `  see:  ${printable(requests.at(kind === "guard" ? -1 : 0)!.explain)}`,
    "",
  ]);
  const count = findings.length === 0
    ? paint("good", "No findings")
    : `${findings.length} finding${findings.length === 1 ? "" : "s"}`;
  return [...blocks.flat(), `${count} in ${requests.toLocaleString("en")} requests (seed ${seed}).`, ""].join("\n");
}
