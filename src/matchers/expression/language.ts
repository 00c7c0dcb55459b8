// CEL as Caddy offers it: the library's own, with RE2 patterns and a few of cel-go's extensions.

import { createRequire } from "node:module";
import type { ASTNode, Environment, ParseResult } from "@marcbachmann/cel-js";
import { compilePattern, type Pattern } from "../../graph/pattern.ts";
import { fromLosslessText } from "../../uri/bytes.ts";
import { addExtensions } from "./extensions.ts";

/** What the variable `req` holds while an expression runs. */
export class RequestView {
  constructor(readonly placeholder: (name: string) => unknown, readonly matcher: (index: number) => boolean) {}
}

interface MacroCall {
  readonly receiver: ASTNode | null;
  readonly args: readonly ASTNode[];
}

interface Checker {
  check(node: ASTNode, context: unknown): { readonly name: string };
  getType(name: string): unknown;
}

interface Evaluator {
  run(node: ASTNode, context: unknown): unknown;
}

/** The library's `matches` uses RegExp, which can take exponential time. A macro of that name goes before it. */
function matchesByRe2({ receiver, args }: MacroCall): object {
  const [subject, source] = (receiver === null ? args : [receiver, ...args]) as [ASTNode, ASTNode];
  let last: Pattern | null = source.op === "value" && typeof source.args === "string"
    ? compilePattern(source.args)
    : null;
  return {
    async: false,
    typeCheck(checker: Checker, _macro: unknown, context: unknown): unknown {
      for (const node of [subject, source]) {
        const { name } = checker.check(node, context);
        if (name !== "string" && name !== "dyn") throw new Error(`matches() takes strings, not ${name}`);
      }
      return checker.getType("bool");
    },
    evaluate(evaluator: Evaluator, _macro: unknown, context: unknown): boolean {
      const text = evaluator.run(subject, context);
      const pattern = evaluator.run(source, context);
      if (typeof text !== "string" || typeof pattern !== "string") throw new Error("matches() takes strings");
      if (last?.source !== pattern) last = compilePattern(pattern);
      return last.test(fromLosslessText(text));
    },
  };
}

let environment: Environment | undefined;

/**
 * Loading the library takes a tenth of the program's start, and most configs have no expression. A config is read
 * without waiting, so this cannot be `await import`; and the bundler follows only a plain `require`.
 */
function library(): typeof import("@marcbachmann/cel-js") {
  if (typeof require === "function") return require("@marcbachmann/cel-js");
  return createRequire(import.meta.url)("@marcbachmann/cel-js");
}

function createEnvironment(): Environment {
  const { Environment } = library();
  return addExtensions(new Environment({ homogeneousAggregateLiterals: false, limits: { maxCallArguments: 1000 } }))
    .registerType("Request", RequestView)
    .registerVariable("req", "Request")
    .registerFunction("ph(Request, string): dyn", (view: RequestView, name: string) => view.placeholder(name))
    .registerFunction("matcher(Request, int): bool", (view: RequestView, at: bigint) => view.matcher(Number(at)))
    .registerFunction("list.matches(ast): bool", matchesByRe2)
    .registerFunction("matches(ast, ast): bool", matchesByRe2);
}

/** Throws on a fault of syntax. The result's `check` finds faults of type. */
export function parseProgram(program: string): ParseResult {
  return (environment ??= createEnvironment()).parse(program);
}
