// Checks an expression at load, and finds the placeholders and matchers that it uses.

import type { ASTNode, ParseResult } from "@marcbachmann/cel-js";
import type { Node } from "../../config/plan.ts";
import type { Scope } from "../../config/schema/shape.ts";
import { linesOfCall, MATCHER_FUNCTIONS, placeholderOf } from "./calls.ts";
import { CONVERSION_CALL, CONVERSION_PREFIX } from "./conversions.ts";
import { summaryOf } from "./evaluate.ts";
import { parseProgram } from "./language.ts";

const RAW_STRING = /\b[rR](?:"""[^]*?"""|'''[^]*?'''|"[^"\n]*"|'[^'\n]*')/;
const STRING = /"""(?:\\[^]|[^\\])*?"""|'''(?:\\[^]|[^\\])*?'''|"(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'/;
const PLACEHOLDER = /\{([a-zA-Z%?][\w.%?/,-]*)\}/;
const PIECE = new RegExp(
  `//.*|${RAW_STRING.source}|(${STRING.source})|${PLACEHOLDER.source}|(${CONVERSION_CALL.source})`,
  "g",
);

/** In a string "\{" is a brace, and an escape that CEL lacks, such as a pattern's "\d", keeps its backslash. */
function mendEscapes(literal: string): string {
  return literal.replace(/\\([^])/g, (escape, character: string) => {
    if (character === "{" || character === "}") return character;
    return /[abfnrtv\\'"`?xXuU0-3]/.test(character) ? escape : `\\${escape}`;
  });
}

/** A placeholder becomes a call that fetches its value, so that no value is ever read as source text. Conversions become ours. */
function withoutPlaceholders(source: string): string {
  return source.replace(PIECE, (piece, literal?: string, name?: string, conversion?: string) => {
    if (conversion !== undefined) return CONVERSION_PREFIX + conversion;
    if (name !== undefined) return `ph(req, "${name}")`;
    return literal === undefined ? piece : mendEscapes(literal);
  });
}

function findSortBy(part: unknown): (ASTNode & { op: "rcall" }) | undefined {
  if (Array.isArray(part)) return part.map(findSortBy).find(Boolean);
  if (typeof part !== "object" || part === null || !("op" in part)) return undefined;
  const node = part as ASTNode;
  return node.op === "rcall" && node.args[0] === "sortBy" && node.args[2].length === 2 ? node : findSortBy(node.args);
}

/** The library lacks the macro, so `list.sortBy(x, key)` becomes `list.map(x, [key, x]).sortedByKeys()`. */
function withoutSortBy(text: string, parse: (text: string) => ParseResult): string {
  const call = text.includes("sortBy") ? findSortBy(parse(text).ast) : undefined;
  if (call === undefined) return text;
  const { start, end } = call.args[2][0]!;
  const [name, key] = [text.slice(start, end), text.slice(text.indexOf(",", end) + 1, call.end - 1)];
  const before = text.slice(0, text.lastIndexOf("sortBy", start));
  return withoutSortBy(
    `${before}map(${name}, [dyn(${key}), dyn(${name})]).sortedByKeys()${text.slice(call.end)}`,
    parse,
  );
}

/** The calls in a tree, from left to right; not those inside a matcher's arguments. */
function* callsIn(part: unknown): Generator<ASTNode & { op: "call" }> {
  if (Array.isArray(part)) { for (const child of part) yield* callsIn(child); }
  if (typeof part !== "object" || part === null || !("op" in part)) return;
  const node = part as ASTNode;
  if (node.op === "call") yield node;
  if (node.op !== "call" || !MATCHER_FUNCTIONS.has(node.args[0])) yield* callsIn(node.args);
}

/** Turns an expression as written into a checked program, with what it calls on. */
export function lowerExpression(
  source: string,
  scope: Scope,
): { program: string; placeholders: string[]; calls: Node[][] } {
  function refuse(error: unknown): never {
    return scope.fail(`invalid expression: ${summaryOf(error)}`);
  }
  function parse(text: string): ParseResult {
    try {
      return parseProgram(text);
    } catch (error) {
      return refuse(error);
    }
  }

  const text = withoutSortBy(withoutPlaceholders(source), parse);
  const placeholders = new Set<string>();
  const calls: Node[][] = [];
  let program = "";
  let copied = 0;
  for (const call of callsIn(parse(text).ast)) {
    const [name] = call.args;
    if (name === "ph") placeholders.add(placeholderOf(call) ?? refuse("ph() takes req and a name in quotes"));
    else if (name === "matcher") refuse("there is no function matcher()");
    else if (MATCHER_FUNCTIONS.has(name)) {
      program += `${text.slice(copied, call.start)}matcher(req, ${calls.length})`;
      copied = call.end;
      calls.push(scope.matchers(linesOfCall(name, call.args[1], scope)));
    }
  }
  program += text.slice(copied);

  const { valid, type, error } = parse(program).check();
  if (!valid) refuse(error);
  if (type !== "bool") scope.fail("an expression must give true or false", "compare its value with something");
  return { program, placeholders: [...placeholders], calls };
}
