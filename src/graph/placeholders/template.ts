// Compiles a config's text with placeholders in it.

import { toBytes, toText } from "../../uri/bytes.ts";
import type { Exchange, Value } from "../exchange.ts";
import { compilePlaceholder, findDefinition } from "./catalogue.ts";
import { formatValue, type Placeholder } from "./placeholder.ts";

/** A config's text with placeholders in it. It yields byte strings, and never reads what a placeholder gave. */
export interface Template {
  /** The result, if no request can change it. */
  readonly constant: string | null;
  /** If so, `bufferBody` must have run before `render`; see `withBodyFor`. */
  readonly readsBody: boolean;
  readonly parts: readonly Part[];
  render(exchange: Exchange): string;
}

/** A string is literal text, as bytes. */
export type Part = string | Placeholder;

export interface TemplateOptions {
  /** What becomes of braces that name no placeholder. The default is "empty". */
  readonly unknown: "keep" | "empty";
}

/** Leaves out what JSON, CSS and a pattern's "{2,3}" put between braces, so that such text stays a constant. */
const POSSIBLE_NAME = /^(?!\d+$)[^\s"'{}:;,\\]+$/;

function isName(text: string): boolean {
  return POSSIBLE_NAME.test(text) || findDefinition(text) !== undefined;
}

/** Splits a config's text at its placeholders. A backslash before a brace makes it literal. */
export function parseTemplate(text: string, unknown: TemplateOptions["unknown"]): Part[] {
  const parts: Part[] = [];
  let literal = "";
  let copied = 0;
  for (const { 0: found, 1: name, index } of text.matchAll(/\\[{}]|\{([^{}]*)(?<!\\)\}/g)) {
    literal += text.slice(copied, index);
    copied = index + found.length;
    if (name === undefined) literal += found[1];
    else if (isName(name)) {
      parts.push(toBytes(literal), compilePlaceholder(name));
      literal = "";
    } else if (unknown === "keep") literal += found;
  }
  parts.push(toBytes(literal + text.slice(copied)));
  return parts.filter((part) => part !== "");
}

/** Turns a placeholder into the text that stands for it. */
export type PlaceholderFormatter = (placeholder: Placeholder) => (exchange: Exchange) => string;

/** A template from parts whose placeholders `fill` writes, such as with the escapes that a path needs. */
export function assembleTemplate(parts: readonly Part[], fill: PlaceholderFormatter): Template {
  if (parts.every((part) => typeof part === "string")) {
    const constant = parts.join("");
    return { constant, readsBody: false, parts, render: () => constant };
  }
  const pieces = parts.map((part) => typeof part === "string" ? part : fill(part));
  return {
    constant: null,
    readsBody: parts.some((part) => typeof part !== "string" && part.readsBody),
    parts,
    render(exchange: Exchange): string {
      let result = "";
      for (const piece of pieces) result += typeof piece === "string" ? piece : piece(exchange);
      return result;
    },
  };
}

/** The parts, with each placeholder that no request can change, such as {env.*}, turned into literal text. */
export function settle(parts: readonly Part[]): Part[] {
  return parts.map((part) => typeof part === "string" ? part : part.constant ?? part);
}

export function compileTemplate(text: string, options: TemplateOptions = { unknown: "empty" }): Template {
  return assembleTemplate(settle(parseTemplate(text, options.unknown)), ({ name, read }) => {
    const absent = options.unknown === "keep" ? toBytes(`{${name}}`) : "";
    return (exchange) => {
      const value: Value | undefined = read(exchange);
      return value === undefined ? absent : formatValue(value);
    };
  });
}

/** Fills the placeholders that no request can change, such as {env.*}, and leaves the others as they are. */
export function fixedText(text: string): string {
  const { parts } = compileTemplate(text, { unknown: "keep" });
  return toText(parts.map((part) => typeof part === "string" ? part : `{${part.name}}`).join(""));
}
