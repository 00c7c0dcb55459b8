// What a placeholder is, and helpers for defining one.

import type { TextKind } from "../../uri/spans.ts";
import type { Exchange, Value } from "../exchange.ts";

/** Undefined means that the placeholder does not exist for this exchange. */
export type Read = (exchange: Exchange) => Value | undefined;

/** How a placeholder is read, and what must be known to put it into a target. */
export interface Source {
  readonly read: Read;
  /** What decides how the value is escaped in a path or a redirect. The default is "uri". */
  readonly kind?: TextKind;
  /** A directive may have defined it on the exchange as spans, whose kinds then count. */
  readonly isDefined?: true;
  /** A decoded path with the escapes that it came with. In a path that is used as it is. */
  readonly spelled?: (exchange: Exchange) => string;
  /** The value is a whole query, or is escaped for one already. */
  readonly form?: "query" | "escaped";
  /** The value, if no request can change it. */
  readonly constant?: string;
  readonly readsBody?: true;
}

export interface Placeholder extends Source {
  /** The full name, without braces. */
  readonly name: string;
}

/** A row of the table of placeholders. A name that ends in "*" stands for a family, whose `source` takes the rest. */
export interface Definition {
  readonly name: string;
  readonly shorthand?: string;
  readonly help: string;
  /** Null leaves the name to whichever directive defines it on the exchange. */
  readonly source: (rest: string) => Source | null;
}

export function define(name: string, shorthand: string | null, help: string, source: Read | Source): Definition {
  return defineFamily(name, shorthand, help, () => source);
}

export function defineFamily(
  name: string,
  shorthand: string | null,
  help: string,
  sourceFor: (rest: string) => Read | Source | null = () => null,
): Definition {
  return {
    name,
    shorthand: shorthand ?? undefined,
    help,
    source(rest: string): Source | null {
      const source = sourceFor(rest);
      return typeof source === "function" ? { read: source } : source;
    },
  };
}

/** A family whose members are numbered from 0. One past the end is empty. */
export function indexed(list: (exchange: Exchange) => readonly string[]): (rest: string) => Read | null {
  return (rest) => {
    const index = Number(rest);
    return /^\d+$/.test(rest) ? (exchange) => list(exchange)[index] ?? "" : null;
  };
}

export function formatValue(value: Value | undefined): string {
  return typeof value === "string" ? value : String(value ?? "");
}

/** Whether a client chooses the value: a part of its request, or a capture from one. */
export function isFromClient({ name }: Placeholder): boolean {
  return name.startsWith("http.request.") || name.startsWith("http.regexp.");
}

/** As Go writes a duration, such as "250µs", "1.5ms" or "2s"; a byte string. */
export function formatDuration(milliseconds: number): string {
  const [amount, unit] = milliseconds < 1
    ? [milliseconds * 1000, "\xc2\xb5s"]
    : milliseconds < 1000
    ? [milliseconds, "ms"]
    : [milliseconds / 1000, "s"];
  return `${Number(amount.toFixed(6))}${unit}`;
}
