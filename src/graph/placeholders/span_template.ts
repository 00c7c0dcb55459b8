// Renders a template as spans, so that a variable, a map's output or a capture keeps the kind of its sources.

import { toBytes } from "../../uri/bytes.ts";
import type { Span } from "../../uri/spans.ts";
import type { Exchange } from "../exchange.ts";
import { formatValue, type Placeholder } from "./placeholder.ts";
import type { Part, TemplateOptions } from "./template.ts";

export type RenderSpans = (exchange: Exchange) => readonly Span[];

function configText(text: string): readonly Span[] {
  return [{ text, kind: "config" }];
}

/** `absent` stands for a placeholder that does not exist. */
export function placeholderSpans(placeholder: Placeholder, absent: readonly Span[] = []): RenderSpans {
  const { name, read, spelled, constant, kind, isDefined } = placeholder;
  if (constant !== undefined) return () => configText(constant);
  return (exchange) => {
    const defined = isDefined ? exchange.lookUpSpans(name) : undefined;
    if (defined !== undefined) return defined;
    const value = read(exchange);
    if (value === undefined) return absent;
    return [{ text: formatValue(value), kind: kind ?? "uri", spelling: spelled?.(exchange) }];
  };
}

/** Joined, the spans are what the template of these parts renders. */
export function compileSpans(parts: readonly Part[], unknown: TemplateOptions["unknown"] = "empty"): RenderSpans {
  const pieces = parts.map((part): RenderSpans => {
    if (typeof part !== "string") {
      return placeholderSpans(part, unknown === "keep" ? configText(toBytes(`{${part.name}}`)) : []);
    }
    const spans = configText(part);
    return () => spans;
  });
  return pieces.length === 1 ? pieces[0]! : (exchange) => pieces.flatMap((piece) => piece(exchange));
}
