// Lowers named matchers, and resolves the matcher that a directive's first word names.

import { suggest } from "../diagnostics/suggest.ts";
import { describeUnknown } from "../diagnostics/unknown_name.ts";
import type { Line, Place, Word } from "../document.ts";
import type { Node } from "../plan.ts";
import { matcherSet } from "../schema/blocks.ts";
import { only } from "../schema/forms.ts";
import { readLine } from "../schema/read_line.ts";
import { attempt, readEach, REFUSED } from "../schema/refusal.ts";
import type { MatcherSet } from "./arrange.ts";
import type { LoadScope, Names } from "./load_scope.ts";

export const ANY_REQUEST: MatcherSet = { nodes: [], lonePath: null };
const DEFINITION = only(matcherSet);

/** A line that was not written, but that the text at `place` stands for. */
export function impliedLine(name: string, args: readonly string[], place: Place): Line {
  const word = (text: string): Word => ({ text, raw: text, quoted: false, place });
  return { name: word(name), args: args.map(word), block: null };
}

export function lowerMatchers(lines: readonly Line[], outer: LoadScope): Node[] {
  const { matchers } = outer.loading;
  const nodes: Node[] = [];
  readEach(lines, (written) => {
    const bareExpression = written.name.quoted && written.args.length === 0 && !matchers.has(written.name.text);
    const at = written.name.place;
    const line = bareExpression ? { ...impliedLine("expression", [], at), args: [written.name] } : written;
    const scope = outer.at(at);
    const schema = matchers.get(line.name.text) ?? scope.refuse(describeUnknown("matcher", line, [...matchers.keys()]));
    const data = readLine(schema.syntax, line, scope);
    const twin = schema.merge ? nodes.findIndex((node) => node.name === schema.name) : -1;
    if (twin < 0) nodes.push({ name: schema.name, at, data });
    else nodes[twin] = { ...nodes[twin]!, data: schema.merge!(nodes[twin]!.data, data, scope) };
  });
  if (nodes.length < 2) return nodes;
  const order = [...matchers.keys()];
  return nodes.sort((a, b) => order.indexOf(a.name) - order.indexOf(b.name));
}

export function pathSet(paths: readonly string[], lonePath: string, scope: LoadScope): MatcherSet {
  return { nodes: lowerMatchers([impliedLine("path", paths, scope.place)], scope), lonePath };
}

function lonePathOf(definition: Line): string | null {
  const [first, ...args] = definition.args;
  const lines = first ? [{ name: first, args }] : definition.block ?? [];
  const paths = lines.flatMap((line) => line.name.text === "path" ? line.args : []);
  return paths.length === 1 ? paths[0]!.text : null;
}

function lookUp(names: Names | null, name: string): MatcherSet | null | undefined {
  for (let block = names; block; block = block.outer) if (block.sets.has(name)) return block.sets.get(name);
  return undefined;
}

/** Gives a block's scope, which knows the matchers that the block defines, wherever in it they stand. */
export function defineMatchers(definitions: readonly Line[], outer: LoadScope): LoadScope {
  if (definitions.length === 0) return outer;
  const sets = new Map<string, MatcherSet | null>();
  const names = { sets, outer: outer.names };
  for (const line of definitions) {
    const name = line.name.text;
    const scope = outer.with({ place: line.name.place, matcherName: name.slice(1) });
    attempt(() => {
      if (lookUp(names, name) !== undefined) {
        scope.fail(`the matcher "${name}" is defined twice`, "give this one another name, or join both in one block");
      }
      if (line.args.length === 0 && !line.block?.length) {
        scope.warn(`"${name}" names no matcher, so it matches every request`, `write one after it: ${name} path /a/*`);
        return void sets.set(name, ANY_REQUEST);
      }
      sets.set(name, null);
      sets.set(name, { nodes: readLine(DEFINITION, line, scope), lonePath: lonePathOf(line) });
    });
  }
  return outer.with({ names });
}

export function isMatcherToken(text: string): boolean {
  return text === "*" || text.startsWith("/") || text.startsWith("@");
}

/** The set that a directive's first word names. */
export function resolveToken(token: Word, outer: LoadScope): MatcherSet {
  const scope = outer.at(token.place);
  if (token.text === "*") return ANY_REQUEST;
  if (token.text.startsWith("/")) return pathSet([token.text], token.text, scope);
  const set = lookUp(scope.names, token.text);
  if (set === null) throw REFUSED;
  if (set) return set;
  return scope.fail(`the matcher "${token.text}" is not defined here`, () => {
    const near = suggest(token.text, namesIn(scope.names));
    return near ? `did you mean "${near}"?` : "a matcher is known only in its own block, and in those inside it";
  });
}

function* namesIn(names: Names | null): Generator<string> {
  for (let block = names; block; block = block.outer) yield* block.sets.keys();
}
