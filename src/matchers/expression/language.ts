// CEL as Caddy offers it: the library's own, with RE2 patterns, strict conversions and a few of cel-go's extensions.

import type { ASTNode, Environment, ParseResult } from "@marcbachmann/cel-js";
import { compilePattern, type Pattern } from "../../graph/pattern.ts";
import { fromLosslessText } from "../../uri/bytes.ts";
import { addConversions } from "./conversions.ts";
import { addExtensions } from "./extensions.ts";
import { library } from "./library.ts";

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

function createEnvironment(): Environment {
  const { Environment } = library();
  const standard = new Environment({ homogeneousAggregateLiterals: false, limits: { maxCallArguments: 1000 } });
  return addExtensions(addConversions(standard))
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
