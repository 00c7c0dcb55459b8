// Guesses the plain matchers that an expression, a test of variables or a lookup table amounts to. The guesses are good
// for making requests, never for proving anything.

import type { Node } from "../../config/plan.ts";
import type { Traits } from "../../graph/traits.ts";
import { expression } from "../../matchers/expression.ts";
import { vars } from "../../matchers/vars.ts";
import { varsRegexp } from "../../matchers/vars_regexp.ts";
import { dataOf } from "../nodes.ts";
import { HOLE, samplesOf } from "./pattern_sample.ts";

/** A placeholder, what is asked of it, and a string or a list of strings. */
const COMPARISON = /(\{[^{}]+\})(?:\.\w+\(\))*\s*(?:\.(\w+)\(|[=!]=|in)\s*(\[[^\]]*\]|r?"[^"]*"|r?'[^']*')/g;
const STRING = /"([^"]*)"|'([^']*)'/g;

/** The plain matcher for "this placeholder fits this text", where a star at either end stands for anything. */
function likeWildcard({ at }: Node, placeholder: string, text: string): Node[] {
  const name = placeholder.slice(1, -1).replace(/^http\.request\.(?:(?:orig_)?uri\.)?/, "").replace(/^orig_/, "");
  const [, family, key = ""] = /^([^.]*)\.?(.*)$/s.exec(name)!;
  const plain = (name: string, data: unknown): Node[] => [{ name, at, data }];
  if (name === "path" || name === "uri") return plain("path", { patterns: [text.split("?")[0]] });
  if (name.endsWith("file.ext")) return plain("path", { patterns: [`*${text}`] });
  if (name === "file" || name === "path.file") return plain("path", { patterns: [`/${text}`] });
  if (family === "path") return plain("path", { patterns: [`${"/x".repeat(Math.min(+key || 0, 8))}/${text}/*`] });
  if (name === "method") return plain("method", { methods: [text.replaceAll("*", "")] });
  if (name === "host") return plain("host", { hosts: [text] });
  if (family === "header") return plain("header", { fields: [{ name: key, value: text }] });
  if (family === "query" && key !== "") return plain("query", { pairs: [{ key, value: text }] });
  return /^(?:remote[_.]host|client_ip)$/.test(name) ? plain("client_ip", { ranges: [text] }) : [];
}

function likeRegexp(node: Node, placeholder: string, pattern: string): Node[] {
  if (/[{._](?:path|uri)\}$/.test(placeholder)) return [{ name: "path_regexp", at: node.at, data: { pattern } }];
  return likeWildcard(node, placeholder, samplesOf(pattern)[0]!.replaceAll(HOLE, "x"));
}

function likeExpression(node: Node, source: string): Node[] {
  return [...source.matchAll(COMPARISON)].flatMap(([, placeholder, call, operand]) =>
    [...operand!.matchAll(STRING)].flatMap(([, double, single]) => {
      const text = (double ?? single!).replaceAll("\\\\", "\\");
      if (call === "matches") return likeRegexp(node, placeholder!, text);
      const before = call === "endsWith" || call === "contains" ? "*" : "";
      const after = call === "startsWith" || call === "contains" ? "*" : "";
      return likeWildcard(node, placeholder!, before + text + after);
    })
  );
}

/** The matcher, and the plain ones that it may stand for. */
export function plainMatchersOf(node: Node): Node[] {
  const { source = "", calls = [] } = dataOf(node, expression) ?? {};
  return [
    node,
    ...calls.flat().flatMap(plainMatchersOf),
    ...likeExpression(node, source),
    ...(dataOf(node, vars)?.variables ?? [])
      .flatMap(({ variable, values }) => values.flatMap((value) => likeWildcard(node, variable, value))),
    ...(dataOf(node, varsRegexp)?.variables ?? [])
      .flatMap(({ variable, pattern }) => likeRegexp(node, variable, pattern)),
  ];
}

/** If the step looks a value up in a table, a matcher for each row. */
export function rowMatchersOf(step: Node, { lookup }: Traits): Node[] {
  const { source = "", inputs = [] } = lookup ?? {};
  return inputs.flatMap((input) =>
    input.startsWith("~") ? likeRegexp(step, source, input.slice(1)) : likeWildcard(step, source, input)
  );
}
