// The status of `respond`, `error` and `redir`: a number, or placeholders that give one.

import { optional, text, value, when } from "../config/schema/arguments.ts";
import { either, form } from "../config/schema/forms.ts";
import type { Argument, Block, Scope, Shape } from "../config/schema/shape.ts";
import { defaultIfFaulty, EMPTY_WORD, ifFaulty } from "../config/schema/untidy.ts";
import type { Exchange } from "../graph/exchange.ts";
import { compileTemplate } from "../graph/placeholders/template.ts";
import { HttpError } from "../http/error.ts";

const THREE_DIGITS = /^[1-9]\d\d$/;

function isStatus(text: string, lowest: number): boolean {
  return THREE_DIGITS.test(text) && Number(text) >= lowest;
}

/** Without a status of its own it asks `otherwise`. Placeholders that give no status from `lowest` on are a 500. */
export function compileStatus(
  written: string | null,
  lowest: number,
  otherwise: (exchange: Exchange) => number,
): (exchange: Exchange) => number {
  if (written === null) return otherwise;
  const { constant, render } = compileTemplate(written);
  if (constant !== null && isStatus(constant, lowest)) {
    const status = Number(constant);
    return () => status;
  }
  return (exchange) => {
    const text = render(exchange);
    if (!isStatus(text, lowest)) throw new HttpError(500, `${written} does not give a status`);
    return Number(text);
  };
}

/** As in Caddy, an empty status is none, and a faulty one fails only the requests that come to it. */
export function statusOrError(status: Argument<string>): Argument<string | undefined> {
  const failing = ifFaulty(status, /./s, "each request gets 500", (text) => text);
  return defaultIfFaulty(failing, EMPTY_WORD);
}

/** `<status>` or `<text> [<status>]`, and a block. A lone word of three digits is a status. */
export function textAndStatus<B, T>(
  name: string,
  lowest: number,
  block: Block<B>,
  lower: (text: string | undefined, status: string | null, block: B, scope: Scope) => T,
): Shape<T> {
  const sound: Argument<string> = value(
    `a status from ${lowest} to 999`,
    (text) => isStatus(text, lowest) || text.includes("{") ? text : undefined,
    { hint: `put a ${name} with spaces in quotes` },
  );
  const status = statusOrError(sound);
  return either(
    form(
      { status: when(status, (word) => THREE_DIGITS.test(word.text)) },
      block,
      (values, scope) => lower(undefined, values.status ?? null, values.block, scope),
    ),
    form(
      { [name]: text, status: optional(status) },
      block,
      (values, scope) => lower(values[name], values.status ?? null, values.block, scope),
    ),
  );
}
