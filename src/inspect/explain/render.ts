// Prints an explanation as text for a terminal.

import { statusText } from "../../http/status.ts";
import { type Paint, painter, printable } from "../offline/terminal.ts";
import type { Change } from "../offline/trace.ts";
import type { ExplainedOutcome, ExplainedStep, Explanation, Field, Reordering, UpstreamCall } from "./explanation.ts";

const TEXT_WIDTH = 44;
const LABEL_WIDTH = 9;
const BODY_LINES = 10;

/** The lengths of the start and the end that two texts share. The end goes first, as most changes are to prefixes. */
function shared(a: string, b: string): [start: number, end: number] {
  const most = Math.min(a.length, b.length);
  let end = 0;
  while (end < most && a.at(-1 - end) === b.at(-1 - end)) end++;
  let start = 0;
  while (start < most - end && a[start] === b[start]) start++;
  return [start, end];
}

/** Both texts, each with its changed bytes marked in the line below it. Path and query are compared apart. */
function renderChange({ part, from, to }: Change, paint: Paint): string[] {
  const parts = (text: string): string[] => /^([^?]*)(.*)$/s.exec(printable(text))!.slice(1);
  const [old, now] = [parts(from), parts(to)];
  const side = (sign: string, own: string[], style: "bad" | "good"): string[] => {
    const marks = own.map((text, index) => {
      const [start, end] = shared(old[index]!, now[index]!);
      return " ".repeat(start) + "^".repeat(text.length - start - end) + " ".repeat(end);
    }).join("").trimEnd();
    const label = `${part === "target" ? "" : `${part} `}${sign} `;
    return [label + own.join(""), ...marks === "" ? [] : [" ".repeat(label.length) + paint(style, marks)]];
  };
  return [...side("-", old, "bad"), ...side("+", now, "good")];
}

function withStatusText(status: number | null): string {
  return status === null ? "no status" : `${status} ${statusText(status)}`.trimEnd();
}

/** The outcome in a few words. */
export function summarise(outcome: ExplainedOutcome): string {
  switch (outcome.kind) {
    case "proxy":
      return `proxied to ${outcome.upstream} as ${outcome.method} ${outcome.target}`;
    case "file":
      return `${outcome.listing ? "a listing of" : "the file"} ${outcome.path}, ${withStatusText(outcome.status)}`;
    case "redirect":
      return `redirected to ${outcome.location}, ${withStatusText(outcome.status)}`;
    case "respond":
      return `answered with ${withStatusText(outcome.status)}`;
    case "error":
      return outcome.status === null
        ? outcome.message
        : `the error ${withStatusText(outcome.status)}${because(outcome.message)}`;
    case "unhandled":
      return "nothing answered: an empty 200";
  }
}

function because(message: string): string {
  return message === "" ? "" : `: ${message}`;
}

function fieldLines(fields: readonly Field[]): string[] {
  return fields.map(({ name, value }) => `${name}: ${value}`);
}

function callLines({ method, target, transport, fields, variables }: UpstreamCall): string[] {
  if (variables) return Object.entries(variables).map(([name, value]) => `${name}=${value}`);
  return [`${method} ${target} ${transport === "h2c" ? "HTTP/2" : "HTTP/1.1"}`, ...fieldLines(fields)];
}

function renderOutcome(outcome: ExplainedOutcome, paint: Paint): string[] {
  const headline = outcome.kind === "proxy" ? `proxied to ${outcome.upstream}` : summarise(outcome);
  const details = outcome.kind === "proxy" ? callLines(outcome) : fieldLines(outcome.responseFields);
  const cached = outcome.responseFields.findLast(({ name }) => name === "Cache-Status");
  if (outcome.kind === "proxy" && cached) details.push("", `With nothing stored yet, Cache-Status: ${cached.value}`);
  if (outcome.kind === "respond" && outcome.body) details.push("", ...outcome.body.split("\n").slice(0, BODY_LINES));
  return [paint("strong", printable(headline)), ...details.map((line) => `  ${printable(line)}`.trimEnd())];
}

function renderOrder({ swaps, asWritten }: Reordering, paint: Paint): string[] {
  return [
    paint("note", "The order mattered: directives are sorted, and do not run as written."),
    ...swaps.map(({ first, second }) =>
      printable(`  "${first.text}" (${first.at}) runs before "${second.text}" (${second.at})`)
    ),
    printable(`  In a route block, as written: ${summarise(asWritten)}`),
    "",
  ];
}

export function renderExplanation(
  { request, listener, site, steps, order, outcome }: Explanation,
  color: boolean,
): string {
  const paint = painter(color);
  const cut = (text: string): string => text.length > TEXT_WIDTH ? `${text.slice(0, TEXT_WIDTH - 1)}…` : text;
  const lineText = (step: ExplainedStep): string =>
    "text" in step ? cut("  ".repeat("depth" in step ? step.depth : 0) + printable(step.text)) : "";
  const siteText = cut(printable(site?.addresses.join(", ") ?? ""));
  const width = steps.reduce((most, step) => Math.max(most, lineText(step).length), siteText.length);
  const row = (label: string, text: string, at: string, why = ""): string =>
    `${label.padEnd(LABEL_WIDTH)}${text.padEnd(width)}  ${printable(at)}${why && `  ${printable(why)}`}`;
  const under = (depth: number, line: string): string => " ".repeat(LABEL_WIDTH + 2 * depth) + line;

  function renderStep(step: ExplainedStep): string[] {
    switch (step.kind) {
      case "ran":
        return [
          row("ran", lineText(step), step.at),
          ...step.changes.flatMap((change) => renderChange(change, paint)).map((line) => under(step.depth + 1, line)),
        ];
      case "skipped": {
        const { name, value, at } = step.matcher;
        const why = `${name}${at === step.at ? "" : ` (${at})`} failed${value === null ? "" : ` on "${value}"`}`;
        return [paint("faint", row("skipped", lineText(step), step.at, why))];
      }
      case "excluded":
        return [paint("faint", row("skipped", lineText(step), step.at, `${step.by} took this group`))];
      case "asked": {
        const answer = step.answer === "down" ? "which is down" : `which answers ${step.answer}`;
        return [under(step.depth, printable(`${step.method} ${step.target} to ${step.upstream}, ${answer}`))];
      }
      case "error":
        return [
          paint("bad", "error".padEnd(LABEL_WIDTH) + printable(withStatusText(step.status) + because(step.message))),
        ];
      case "error_route":
        return [row("ran", lineText(step), step.at)];
    }
  }

  const noSite = outcome.kind === "error"
    ? "the request is refused before any site sees it"
    : outcome.kind === "redirect"
    ? "none: automatic HTTPS answers"
    : `none on ${listener} has this host`;
  return [
    paint("strong", printable(`${request.method} ${request.url}`)),
    "",
    site ? row("site", siteText, site.at) : "site".padEnd(LABEL_WIDTH) + noSite,
    ...steps.flatMap(renderStep),
    "",
    ...order ? renderOrder(order, paint) : [],
    ...renderOutcome(outcome, paint),
    "",
  ].join("\n");
}
