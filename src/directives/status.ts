// The syntax of the status in `respond`, `error` and their like.

import { optional, text, value, when } from "../config/schema/arguments.ts";
import { either, form } from "../config/schema/forms.ts";
import type { Argument, Block, Scope, Shape } from "../config/schema/shape.ts";
import { defaultIfFaulty, EMPTY_WORD, ifFaulty } from "../config/schema/untidy.ts";
import { isStatus, THREE_DIGITS } from "../graph/status.ts";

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
