// The kinds of block that schemas are built from.

import { suggest } from "../diagnostics/suggest.ts";
import type { Line, Word } from "../document.ts";
import type { Node, Route } from "../plan.ts";
import { chooseForm, readLine } from "./read_line.ts";
import { readEach } from "./refusal.ts";
import type { Block, Lowered, Scope, Shape, Subdirective } from "./shape.ts";

type Table = Readonly<Record<string, Subdirective<unknown>>>;

/** A subdirective with one value. As in Caddy, the last line wins; the others get a warning. */
export function single<T>(help: string, syntax: Shape<T>): Subdirective<T | undefined> {
  return { help, syntax, repeats: false, collect: (values) => values.at(-1) as T | undefined };
}

/** A subdirective that may stand on any number of lines. */
export function repeated<T>(help: string, syntax: Shape<T>): Subdirective<T[]> {
  return { help, syntax, repeats: true, collect: (values) => values as T[] };
}

/** A subdirective whose lines add to one list. */
export function joined<T>(help: string, syntax: Shape<T[]>): Subdirective<T[]> {
  return { help, syntax, repeats: true, collect: (values) => values.length === 0 ? [] : (values as T[][]).flat() };
}

/** The line as `others` sees it: its name is an argument too. */
export function asRow(parent: Line, line: Line): Line {
  return { name: { ...parent.name, place: line.name.place }, args: [line.name, ...line.args], block: line.block };
}

/**
 * Caddy reads a block word by word, so that one line may hold several subdirectives. `isEnd` says whether the first
 * line ends before the word.
 */
export function splitRunOn(line: Line, scope: Scope, isEnd: (head: Line, next: Word) => boolean): Line[] {
  const lines: Line[] = [];
  let head: Line = { name: line.name, args: [], block: null };
  for (const word of line.args) {
    if (isEnd(head, word)) {
      scope.at(word.place).warn(
        `too many arguments for "${head.name.text}": "${word.text}" is read as the start of another line`,
        "put it on a line of its own, or put an argument with spaces in quotes",
      );
      lines.push(head);
      head = { name: word, args: [], block: null };
    } else (head.args as Word[]).push(word);
  }
  return [...lines, { ...head, block: line.block }];
}

/** A block of named lines. Lines of other names go to `others` if it has a form for them, and are errors if not. */
export function subdirectives<S extends Table>(table: S): Block<Results<S>>;
export function subdirectives<S extends Table, O>(table: S, others: Shape<O>): Block<Results<S> & { others: O[] }>;
export function subdirectives(table: Table, others: Shape<unknown> | null = null): Block<Record<string, unknown>> {
  function read(parent: Line, lines: readonly Line[], outer: Scope): Record<string, unknown> {
    const found = new Map<string, unknown[]>();
    const rows: unknown[] = [];
    readEach(lines.flatMap((line) => separate(line, outer)), (line, index) => {
      const scope = outer.inside(parent, line, index);
      const name = line.name.text;
      if (!Object.hasOwn(table, name)) return rows.push(readOther(parent, line, scope));
      const values = found.get(name) ?? [];
      if (values.length > 0 && !table[name]!.repeats) scope.warn(`"${name}" is set again`, "this line wins");
      found.set(name, values).get(name)!.push(readLine(table[name]!.syntax, line, scope));
      return null;
    });
    const results: Record<string, unknown> = others ? { others: rows } : {};
    for (const name in table) results[name] = table[name]!.collect(found.get(name) ?? []);
    return results;
  }

  /** Splits a line that has too many words, where the first of those names a subdirective. */
  function separate(line: Line, scope: Scope): Line[] {
    if (!line.args.some((word) => Object.hasOwn(table, word.text))) return [line];
    const syntaxOf = ({ name }: Line): Shape<unknown> | null =>
      Object.hasOwn(table, name.text) ? table[name.text]!.syntax : null;
    const syntax = syntaxOf(line);
    if (syntax === null || chooseForm(syntax, line) || syntax.forms.some((form) => form.drops)) return [line];
    return splitRunOn(line, scope, (head, next) => {
      if (!Object.hasOwn(table, next.text)) return false;
      const own = syntaxOf(head)!;
      return chooseForm(own, head) !== undefined && !chooseForm(own, { ...head, args: [...head.args, next] });
    });
  }

  function readOther(parent: Line, line: Line, scope: Scope): unknown {
    const row = asRow(parent, line);
    const names = Object.keys(table);
    const near = suggest(line.name.text, names);
    const open = others?.forms.some(({ args }) => Object.values(args)[0]?.fits?.(line.name) ?? true);
    if (others && open && (near === undefined || chooseForm(others, row))) return readLine(others, row, scope);
    const hint = near ? `did you mean "${near}"?` : names.length <= 8 ? `it takes ${names.join(", ")}` : undefined;
    return scope.fail(`unknown subdirective "${line.name.text}" in "${parent.name.text}"`, hint);
  }

  return { content: { kind: "subdirectives", table, others }, inline: false, read };
}

/** A block whose lines all have one shape, read from their first word on. */
export function rows<T>(shape: Shape<T>): Block<T[]> {
  const block = subdirectives({}, shape);
  return { ...block, read: (parent, lines, scope) => block.read(parent, lines, scope).others };
}

/** Lets the words after the arguments stand for a block of one line: `match status 2xx`. */
export function inline<T>(block: Block<T>): Block<T> {
  return { ...block, inline: true };
}

/** A block of directives. */
export function routes(order: "sorted" | "written"): Block<Route[]> {
  return {
    content: { kind: "routes" },
    inline: false,
    read: (parent, lines, scope) => scope.routes(parent, lines, order),
  };
}

/** Request matchers that must all hold, on the line or in a block. */
export const matcherSet: Block<Node[]> = {
  content: { kind: "matchers" },
  inline: true,
  read(parent: Line, lines: readonly Line[], scope: Scope): Node[] {
    if (lines.length === 0) {
      const effect = `it matches ${parent.name.text === "not" ? "no" : "every"} request`;
      scope.warn(`"${parent.name.text}" names no matcher, so ${effect}`, "write one after it, or in a block");
    }
    return scope.matchers(lines);
  },
};

/** What a table of subdirectives gives. */
export type Results<Table> = { readonly [Name in keyof Table]: Lowered<Table[Name]> };
