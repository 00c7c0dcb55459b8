// Lowers the calls of matchers in an expression.
// A call of a matcher in an expression stands for lines of that matcher, and is lowered as they would be.

import type { ASTNode } from "@marcbachmann/cel-js";
import type { Line } from "../../config/document.ts";
import { impliedLine } from "../../config/lower/matchers.ts";
import type { Scope } from "../../config/schema/shape.ts";

export const MATCHER_FUNCTIONS: ReadonlySet<string> = new Set([
  "client_ip",
  "file",
  "header",
  "header_regexp",
  "host",
  "method",
  "path",
  "path_regexp",
  "protocol",
  "query",
  "remote_ip",
  "vars",
  "vars_regexp",
]);

/** The name in `ph(req, "name")`. */
export function placeholderOf(node: ASTNode): string | null {
  const name = node.op === "call" && node.args[0] === "ph" ? node.args[1][1] : undefined;
  return name?.op === "value" && typeof name.args === "string" ? name.args : null;
}

export function linesOfCall(name: string, args: readonly ASTNode[], scope: Scope): Line[] {
  const line = (first: string, ...rest: string[]): Line => impliedLine(first, rest, scope.place);

  function textOf(node: ASTNode): string {
    if (node.op === "value" && typeof node.args === "string") return node.args;
    if (node.op === "+") return node.args.map(textOf).join("");
    const placeholder = name.endsWith("_regexp") && node === args.at(-1) ? null : placeholderOf(node);
    if (placeholder !== null) return `{${placeholder}}`;
    return scope.fail(`invalid expression: the arguments of ${name}() must be known at load`, "write them as strings");
  }
  const textsOf = (node: ASTNode): string[] => node.op === "list" ? node.args.map(textOf) : [textOf(node)];

  const [map] = args;
  if (args.length !== 1 || map?.op !== "map") {
    if (["header", "query", "vars"].includes(name)) {
      scope.fail(`invalid expression: ${name}() takes a map`, `write ${name}({'name': 'value'})`);
    }
    const texts = args.flatMap(textsOf);
    return [line(name, ...name === "protocol" ? texts.map((text) => text.toLowerCase()) : texts)];
  }

  if (name === "file") {
    return [{ ...line(name), block: map.args.map(([key, values]) => line(textOf(key), ...textsOf(values))) }];
  }
  if (name === "query" && map.args.length === 0) return [line(name, "")];
  return map.args.flatMap(([keyNode, valueNode]) => {
    const key = textOf(keyNode);
    if (name === "header" && valueNode.op === "value" && valueNode.args === null) return [line(name, `!${key}`)];
    const values = textsOf(valueNode);
    if (name === "header") return (values.length === 0 ? ["*"] : values).map((value) => line(name, key, value));
    if (name === "query") return [line(name, ...values.map((value) => `${key}=${value}`))];
    if (name === "vars") return [line(name, key, ...values)];
    return scope.fail(`invalid expression: ${name}() takes strings, not a map`);
  });
}
