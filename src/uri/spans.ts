// Text that remembers where each part of it came from, so that a target can escape each part exactly once.

import { escapePathText, escapePathValue, escapeQueryText, escapeQueryValue } from "./escape.ts";
import { splitTarget } from "./target.ts";

/**
 * - "decoded-path": a piece of a decoded path, or a file's name. A "%" or "?" in it is that character.
 * - "decoded-query": the same for a value of a query.
 * - "target": cut from a valid target, so it needs no escape.
 * - "config": URI text that the config's author wrote.
 * - "uri": URI text from anywhere else, such as a field. It may hold what no URI can.
 */
export type TextKind = "decoded-path" | "decoded-query" | "target" | "config" | "uri";

/** A run of bytes of one kind. */
export interface Span {
  readonly text: string;
  readonly kind: TextKind;
  /** The path that `text` was decoded from, if its escapes are known. */
  readonly spelling?: string;
}

export function isDecoded({ kind }: Span): boolean {
  return kind === "decoded-path" || kind === "decoded-query";
}

export function joinSpans(spans: readonly Span[]): string {
  let text = "";
  for (const span of spans) text += span.text;
  return text;
}

/** Where in a valid path the decoded byte of this index is spelled. */
function spelledIndex(path: string, index: number): number {
  let at = 0;
  for (let count = 0; count < index && at < path.length; count++) at += path[at] === "%" ? 3 : 1;
  return at;
}

/** The spans of `joinSpans(spans).slice(start, end)`. */
export function sliceSpans(spans: readonly Span[], start: number, end: number): Span[] {
  const sliced: Span[] = [];
  let offset = 0;
  for (const { text, kind, spelling } of spans) {
    const from = Math.max(start - offset, 0);
    const to = Math.min(end - offset, text.length);
    offset += text.length;
    if (from >= to) continue;
    sliced.push({
      text: text.slice(from, to),
      kind,
      spelling: spelling?.slice(spelledIndex(spelling, from), spelledIndex(spelling, to)),
    });
  }
  return sliced;
}

function inPath(span: Span): string {
  if (isDecoded(span)) return span.spelling ?? escapePathValue(span.text);
  if (span.kind === "target") return span.text;
  const { path, query } = splitTarget(span.text);
  return query === null ? escapePathText(path) : `${escapePathText(path)}?${escapeQueryText(query)}`;
}

function inQuery(span: Span): string {
  if (isDecoded(span)) return escapeQueryValue(span.text);
  return span.kind === "target" ? span.text : escapeQueryText(span.text);
}

/** Adds spans to the start of a target. The first "?" in URI text begins the query. */
export function appendToTarget(start: string, spans: readonly Span[]): string {
  let target = start;
  for (const span of spans) target += target.includes("?") ? inQuery(span) : inPath(span);
  return target;
}
