// Tests the headers of a request or a response.

import { statusFits } from "../config/schema/quantities.ts";
import type { Reply } from "../http/reply.ts";
import type { Exchange } from "./exchange.ts";
import { formatValue } from "./placeholders/placeholder.ts";
import { assembleTemplate, compileTemplate, type Part } from "./placeholders/template.ts";

/** A field must have this value, in which a leading or trailing "*" stands for any text. Null: it must be absent. */
export interface FieldCondition {
  readonly name: string;
  readonly value: string | null;
}

/** A response matcher as plain data. A status below 10 stands for its class; no statuses means any. */
export interface ReplyCondition {
  readonly statuses: readonly number[];
  readonly fields: readonly FieldCondition[];
}

type Test<T> = (subject: T, exchange: Exchange) => boolean;

/** Compares whole values, with case. A star that a placeholder gives is a plain character. */
export function compileWildcard(written: readonly Part[]): Test<string> {
  const parts = [...written];
  const first = parts[0];
  const openStart = typeof first === "string" && first.startsWith("*");
  if (openStart) parts[0] = first.slice(1);
  const last = parts.at(-1);
  const openEnd = typeof last === "string" && last.endsWith("*");
  if (openEnd) parts[parts.length - 1] = last.slice(0, -1);
  const { render } = assembleTemplate(parts, ({ read }) => (exchange) => formatValue(read(exchange)));
  if (openStart && openEnd) return (value, exchange) => value.includes(render(exchange));
  if (openStart) return (value, exchange) => value.endsWith(render(exchange));
  if (openEnd) return (value, exchange) => value.startsWith(render(exchange));
  return (value, exchange) => value === render(exchange);
}

/** Every field that is named must fit one of the conditions on it, in one of its lines. */
export function compileFieldConditions<T>(
  conditions: readonly FieldCondition[],
  linesOf: (subject: T, key: string) => readonly string[],
): Test<T> {
  const fields = [...Map.groupBy(conditions, ({ name }) => name.toLowerCase())].map(([key, alternatives]) => ({
    key,
    mayBeAbsent: alternatives.some(({ value }) => value === null),
    tests: alternatives.flatMap(({ value }) => value === null ? [] : [compileWildcard(compileTemplate(value).parts)]),
  }));
  return (subject, exchange) =>
    fields.every(({ key, mayBeAbsent, tests }) => {
      const lines = linesOf(subject, key);
      return lines.length === 0 ? mayBeAbsent : lines.some((line) => tests.some((test) => test(line, exchange)));
    });
}

export type ReplyMatcher = Test<Pick<Reply, "status" | "fields">>;

export function compileReplyCondition({ statuses, fields }: ReplyCondition): ReplyMatcher {
  const fieldsFit = compileFieldConditions<Pick<Reply, "fields">>(fields, (reply, key) => reply.fields.all(key));
  return (reply, exchange) =>
    (statuses.length === 0 || statuses.some((wanted) => statusFits(reply.status, wanted))) &&
    fieldsFit(reply, exchange);
}
