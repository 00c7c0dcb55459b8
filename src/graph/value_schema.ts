// Arguments that several directives and matchers take.

import { value } from "../config/schema/arguments.ts";
import type { Argument, Scope } from "../config/schema/shape.ts";
import { messageOf } from "../http/error.ts";
import type { Value } from "./exchange.ts";
import { compileIpRanges } from "./ip_ranges.ts";
import { compilePattern } from "./pattern.ts";

/** Compiles something only to see that it can be done, and reports why not. */
export function tryCompiling(scope: Scope, compile: () => unknown, hint?: string): void {
  try {
    compile();
  } catch (error) {
    scope.fail(messageOf(error), hint);
  }
}

export const regularExpression: Argument<string> = value("a regular expression", (text, scope) => {
  tryCompiling(scope, () => compilePattern(text));
  return text;
});

/** An address, a CIDR range or `private_ranges`, for `compileIpRanges`. */
export const ipRange: Argument<string> = value("an IP address or range", (text, scope) => {
  tryCompiling(scope, () => compileIpRanges([text]));
  return text;
}, { choices: ["private_ranges"] });

/** Without quotes, a word that Go would read as a number or a truth value is one. */
export const scalar: Argument<NonNullable<Value>> = value("a value", (text, _scope, { quoted }) => {
  if (quoted) return text;
  if (/^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(text)) {
    // A longer run of digits is an identifier, and would lose some as a number.
    return Math.abs(Number(text)) <= Number.MAX_SAFE_INTEGER ? Number(text) : text;
  }
  if (/^(t|T|true|True|TRUE)$/.test(text)) return true;
  return /^(f|F|false|False|FALSE)$/.test(text) ? false : text;
});
