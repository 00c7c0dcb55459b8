// Gives a response's status from a config's text: a number, or placeholders that yield one.

import { HttpError } from "../http/error.ts";
import type { Exchange } from "./exchange.ts";
import { compileTemplate } from "./placeholders/template.ts";

export const THREE_DIGITS = /^[1-9]\d\d$/;

export function isStatus(text: string, lowest: number): boolean {
  return THREE_DIGITS.test(text) && Number(text) >= lowest;
}

/** Without a status of its own it asks `otherwise`. Placeholders that give no status from `lowest` on are a 500. */
export function compileStatus(
  written: string | null,
  lowest: number,
  otherwise: (exchange: Exchange) => number,
): (exchange: Exchange) => number {
  if (written === null) return otherwise;
  const { constant, render } = compileTemplate(written);
  if (constant !== null && isStatus(constant, lowest)) {
    const status = Number(constant);
    return () => status;
  }
  return (exchange) => {
    const text = render(exchange);
    if (!isStatus(text, lowest)) throw new HttpError(500, `${written} does not give a status`);
    return Number(text);
  };
}
