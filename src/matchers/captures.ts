// Makes a regular expression's captures available as {re.*}.

import { optional, text } from "../config/schema/arguments.ts";
import type { Argument, Scope } from "../config/schema/shape.ts";
import type { Exchange } from "../graph/exchange.ts";
import { compilePattern } from "../graph/pattern.ts";
import type { Span } from "../uri/spans.ts";

/** A regular expression whose captures become placeholders. */
export interface Capturing {
  readonly captureName: string | null;
  readonly pattern: string;
}

export const captureName: Argument<string | undefined> = optional(text);

/** Without a name of their own, the captures take the matcher's. */
export function capturing(name: string | undefined, pattern: string, scope: Scope): Capturing {
  return { captureName: name || scope.matcherName, pattern };
}

/** A test of one input. A match defines {re.NAME.GROUP} and {re.GROUP}, for each group by number and by name. */
export function compileCapturing(data: Capturing): (input: readonly Span[], exchange: Exchange) => boolean {
  const pattern = compilePattern(data.pattern);
  const numbered = Array.from({ length: pattern.groupCount + 1 }, (_, group) => [String(group), group] as const);
  const roots = data.captureName === null ? ["http.regexp"] : ["http.regexp", `http.regexp.${data.captureName}`];
  const placeholders = roots.flatMap((root) =>
    [...numbered, ...pattern.groupNumbers].map(([name, group]) => ({ name: `${root}.${name}`, group }))
  );
  return (input, exchange) => {
    const captures = pattern.findSpans(input);
    if (captures === null) return false;
    for (const { name, group } of placeholders) exchange.define(name, captures[group]!);
    return true;
  };
}
