import type { Exchange } from "../exchange.ts";
import { formatValue } from "./placeholder.ts";
import { assembleTemplate, compileTemplate } from "./template.ts";

/** Text to look for in a path, compiled at load unless it holds a request's placeholders. */
export interface Needle<T> {
  readonly readsBody: boolean;
  at(exchange: Exchange): T;
}

export function compileNeedle<T>(text: string, compile: (bytes: string) => T): Needle<T> {
  // A "%" in a value is that character, and does not ask for an escape.
  const { constant, readsBody, render } = assembleTemplate(
    compileTemplate(text).parts,
    ({ read }) => (exchange) => formatValue(read(exchange)).replaceAll("%", "%25"),
  );
  if (constant === null) return { readsBody, at: (exchange) => compile(render(exchange)) };
  const compiled = compile(constant);
  return { readsBody, at: () => compiled };
}
