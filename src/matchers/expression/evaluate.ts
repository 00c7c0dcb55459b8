// Runs a compiled expression on a request.

import type { ParseResult } from "@marcbachmann/cel-js";
import type { Test } from "../../graph/directive.ts";
import type { Exchange } from "../../graph/exchange.ts";
import { HttpError, messageOf } from "../../http/error.ts";
import type { MaybePromise } from "../../http/reply.ts";
import { CONVERSION_PREFIX } from "./conversions.ts";
import { RequestView } from "./language.ts";
import type { TypedRead } from "./values.ts";

interface Compiled {
  readonly program: ParseResult;
  readonly placeholders: ReadonlyMap<string, TypedRead>;
  readonly tests: readonly Test[];
}

/** The library's message without its excerpt, which would show the program rather than what was written. */
export function summaryOf(error: unknown): string {
  return messageOf(error).split("\n", 1)[0]!.replaceAll(CONVERSION_PREFIX, "");
}

/**
 * Runs without a promise. Where a matcher has to wait, as `file` may, that run counts for nothing, and another follows
 * once the answer is among the known ones.
 */
export function evaluate(compiled: Compiled, exchange: Exchange, known: boolean[] = []): MaybePromise<boolean> {
  const waits: Promise<unknown>[] = [];
  const req = new RequestView(
    (name) => compiled.placeholders.get(name)?.(exchange) ?? null,
    (index) => {
      if (waits.length > 0) return false;
      const matched = known[index] ?? compiled.tests[index]!(exchange);
      if (typeof matched === "boolean") return known[index] = matched;
      waits.push(matched.then((answer) => known[index] = answer));
      return false;
    },
  );
  try {
    const result: unknown = compiled.program({ req });
    if (waits.length === 0) return result === true;
  } catch (error) {
    if (waits.length === 0) {
      throw error instanceof HttpError ? error : new HttpError(500, `evaluating an expression: ${summaryOf(error)}`);
    }
  }
  return waits[0]!.then(() => evaluate(compiled, exchange, known));
}
