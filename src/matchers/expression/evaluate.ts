import type { ParseResult } from "@marcbachmann/cel-js";
import type { Test } from "../../graph/directive.ts";
import type { Exchange, Value } from "../../graph/exchange.ts";
import type { Placeholder } from "../../graph/placeholders/placeholder.ts";
import { HttpError, messageOf } from "../../http/error.ts";
import type { MaybePromise } from "../../http/reply.ts";
import { toLosslessText } from "../../uri/bytes.ts";
import { RequestView } from "./language.ts";

interface Compiled {
  readonly program: ParseResult;
  readonly placeholders: ReadonlyMap<string, Placeholder>;
  readonly tests: readonly Test[];
}

function celValue(value: Value | undefined): unknown {
  if (typeof value === "string") return toLosslessText(value);
  return typeof value === "number" && Number.isInteger(value) ? BigInt(value) : value ?? null;
}

/** The library's message without its excerpt, which would show the program rather than what was written. */
export function summaryOf(error: unknown): string {
  return messageOf(error).split("\n", 1)[0]!;
}

/**
 * Runs without a promise. Where a matcher has to wait, as `file` may, that run counts for nothing, and another follows
 * once the answer is among the known ones.
 */
export function evaluate(compiled: Compiled, exchange: Exchange, known: boolean[] = []): MaybePromise<boolean> {
  const waits: Promise<unknown>[] = [];
  const req = new RequestView(
    (name) => celValue(compiled.placeholders.get(name)?.read(exchange)),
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
