// Compiles a regular expression that may hold placeholders.

import { toBytes, toText } from "../../uri/bytes.ts";
import type { Exchange } from "../exchange.ts";
import { compilePattern, type Pattern, quotePattern } from "../pattern.ts";
import { formatValue } from "./placeholder.ts";
import { assembleTemplate, compileTemplate } from "./template.ts";

/** A regular expression that may hold placeholders. */
export interface SearchPattern {
  readonly groupNumbers: Pattern["groupNumbers"];
  readonly readsBody: boolean;
  at(exchange: Exchange): Pattern;
}

/** What a request gives a placeholder is matched as plain text. Throws if the pattern around it is faulty. */
export function compileSearchPattern(search: string): SearchPattern {
  // The pattern's own "\{" and "\p{Greek}" must reach it as they were written.
  const parts = search.split(/(\\[pPx]\{\w+\}|\\.)/u).flatMap((piece, index) =>
    index % 2 === 1 ? [toBytes(piece)] : compileTemplate(piece, { unknown: "keep" }).parts
  );
  const { readsBody, constant, render } = assembleTemplate(parts, ({ name, read }) => (exchange) => {
    const value = read(exchange);
    return `(?:${quotePattern(value === undefined ? toBytes(`{${name}}`) : formatValue(value))})`;
  });
  let last = compilePattern(toText(parts.map((part) => typeof part === "string" ? part : "(?:x)").join("")));
  return {
    groupNumbers: last.groupNumbers,
    readsBody,
    at(exchange: Exchange): Pattern {
      const source = constant === null ? toText(render(exchange)) : last.source;
      if (source !== last.source) last = compilePattern(source);
      return last;
    },
  };
}
