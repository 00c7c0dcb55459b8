// Compiles text to look for in a path, which may hold placeholders.

import { escapeStrayPercents } from "../../uri/escape.ts";
import { isDecoded, type Span } from "../../uri/spans.ts";
import type { Exchange } from "../exchange.ts";
import { placeholderSpans } from "./span_template.ts";
import { assembleTemplate, compileTemplate } from "./template.ts";

/** Text to look for in a path, compiled at load unless it holds a request's placeholders. */
export interface SearchText<T> {
  readonly readsBody: boolean;
  at(exchange: Exchange): T;
}

/** A "%" in a decoded value is that character. In URI text it may start an escape, as it does in the config's own. */
function searchTextOf(span: Span): string {
  return isDecoded(span) ? span.text.replaceAll("%", "%25") : escapeStrayPercents(span.text);
}

export function compileSearchText<T>(text: string, compile: (bytes: string) => T): SearchText<T> {
  const { constant, readsBody, render } = assembleTemplate(compileTemplate(text).parts, (placeholder) => {
    const spansOf = placeholderSpans(placeholder);
    return (exchange) => spansOf(exchange).map(searchTextOf).join("");
  });
  if (constant === null) return { readsBody, at: (exchange) => compile(render(exchange)) };
  const compiled = compile(constant);
  return { readsBody, at: () => compiled };
}
