// Expands the replacement of a regular expression: $1, ${name} and placeholders.

import type { Span } from "../../uri/spans.ts";
import type { Exchange } from "../exchange.ts";
import type { Captures, Pattern } from "../pattern.ts";
import { compileSpans } from "./span_template.ts";
import { compileTemplate, type Template } from "./template.ts";

/** What takes the place of a pattern's match. */
export interface Replacement {
  readonly readsBody: boolean;
  expand(captures: Captures, exchange: Exchange): string;
  /** The same with the kind of each part, for a text that was compiled in the default way. */
  expandSpans(captures: readonly (readonly Span[])[], exchange: Exchange): readonly Span[];
}

/**
 * Compiles text with placeholders and with Go's references to groups: $1, ${1}, $name, ${name}, and $$ for a dollar.
 * A name runs as far as it can, and a group that does not exist is empty. Both are found here, at load, so neither a
 * capture nor a placeholder's value can be taken for the other.
 */
export function compileReplacement(
  text: string,
  pattern: Pick<Pattern, "groupNumbers">,
  compileText: (text: string) => Template = (piece) => compileTemplate(piece, { unknown: "keep" }),
): Replacement {
  const pieces = text.split(/\$(\$|\w+|\{\w+\})/).map((piece, index): Template | number => {
    if (index % 2 === 0 || piece === "$") return compileText(piece);
    const name = piece.replace(/[{}]/g, "");
    return /^\d+$/.test(name) ? Number(name) : pattern.groupNumbers.get(name) ?? -1;
  });
  const spanPieces = pieces.map((piece) => typeof piece === "number" ? piece : compileSpans(piece.parts, "keep"));
  return {
    readsBody: pieces.some((piece) => typeof piece !== "number" && piece.readsBody),
    expand(captures: Captures, exchange: Exchange): string {
      let result = "";
      for (const piece of pieces) result += typeof piece === "number" ? captures[piece] ?? "" : piece.render(exchange);
      return result;
    },
    expandSpans: (captures, exchange) =>
      spanPieces.flatMap((piece) => typeof piece === "number" ? captures[piece] ?? [] : piece(exchange)),
  };
}
