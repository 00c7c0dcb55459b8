import type { Span } from "../../../grammar/ast.ts";
import type { Lines } from "../../../grammar/lines.ts";
import type { Place } from "../document.ts";

/** The part of a span that is on its first line. */
export function placeOf(file: string, lines: Lines, { start, end }: Span, via: Place | null): Place {
  const line = lines.lineAt(start);
  return { file, line, column: start - lines.start(line) + 1, length: Math.min(end, lines.end(line)) - start, via };
}
