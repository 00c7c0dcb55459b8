// Templates whose result is URI text: each value is escaped once, for the place where it lands.

import { escapePathText, escapeQueryText, escapeQueryValue } from "../../uri/escape.ts";
import { appendToTarget } from "../../uri/spans.ts";
import type { Exchange } from "../exchange.ts";
import { formatValue } from "./placeholder.ts";
import { placeholderSpans } from "./span_template.ts";
import { assembleTemplate, type Part, type Template } from "./template.ts";

function escapeLiterals(parts: readonly Part[], escape: (text: string) => string): Part[] {
  return parts.map((part) => typeof part === "string" ? escape(part) : part);
}

/** The result holds a "?" only where URI text, such as {uri} or a field, brought a query along. */
export function pathTemplate(parts: readonly Part[]): Template {
  const escaped = escapeLiterals(parts, escapePathText);
  const pieces = escaped.map((part) => typeof part === "string" ? part : placeholderSpans(part));
  return {
    ...assembleTemplate(escaped, ({ read }) => (exchange) => formatValue(read(exchange))),
    render(exchange: Exchange): string {
      let target = "";
      for (const piece of pieces) {
        target = typeof piece === "string" ? target + piece : appendToTarget(target, piece(exchange));
      }
      return target;
    },
  };
}

/** Text inside one pair of a query. Before any "=", {query} stands for whole pairs and is not escaped. */
export function pairTemplate(parts: readonly Part[]): Template {
  const equals = parts.findIndex((part) => typeof part === "string" && part.includes("="));
  return assembleTemplate(escapeLiterals(parts, escapeQueryText), (placeholder) => {
    const { read, form } = placeholder;
    const inKey = equals < 0 || parts.indexOf(placeholder) < equals;
    if (form === "escaped" || (form === "query" && inKey)) return (exchange) => formatValue(read(exchange));
    return (exchange) => escapeQueryValue(formatValue(read(exchange)));
  });
}

/** Splits at a character of the literal text, never at one that a placeholder gives. */
export function splitParts(parts: readonly Part[], separator: string, most: number = Infinity): Part[][] {
  const groups: Part[][] = [[]];
  for (const part of parts) {
    const pieces = typeof part === "string" ? part.split(separator) : [part];
    pieces.forEach((piece, index) => {
      if (index > 0 && groups.length < most) groups.push([]);
      else if (index > 0) groups.at(-1)!.push(separator);
      if (piece !== "") groups.at(-1)!.push(piece);
    });
  }
  return groups;
}
