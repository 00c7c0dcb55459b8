import { suggest } from "../diagnostics/suggest.ts";
import type { Line } from "../document.ts";
import type { Node, Route } from "../plan.ts";
import { chooseForm, readLine } from "./read_line.ts";
import { readEach } from "./refusal.ts";
import type { Block, Lowered, Scope, Shape, Subdirective } from "./shape.ts";

type Table = Readonly<Record<string, Subdirective<unknown>>>;
type Results<S extends Table> = { [Name in keyof S]: Lowered<S[Name]> };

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

/** A block of named lines. Lines of other names go to `others` if it has a form for them, and are errors if not. */
export function subdirectives<S extends Table>(table: S): Block<Results<S>>;
export function subdirectives<S extends Table, O>(table: S, others: Shape<O>): Block<Results<S> & { others: O[] }>;
export function subdirectives(table: Table, others: Shape<unknown> | null = null): Block<Record<string, unknown>> {
  function read(parent: Line, lines: readonly Line[], outer: Scope): Record<string, unknown> {
    const found = new Map<string, unknown[]>();
    const rows: unknown[] = [];
    readEach(lines, (line, index) => {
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
    if (lines.length === 0) scope.fail(`"${parent.name.text}" names no matcher`, "write one after it, or in a block");
    return scope.matchers(lines);
  },
};
