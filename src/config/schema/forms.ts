// Combines arguments and blocks into the forms that a line may take.

import type { Line } from "../document.ts";
import { many, some, text } from "./arguments.ts";
import type { Argument, Block, Form, Lowered, Scope, Shape } from "./shape.ts";

type Arguments = Readonly<Record<string, Argument<unknown>>>;
type Values<A extends Arguments> = { [Name in keyof A]: Lowered<A[Name]> };

/**
 * One way to write a line: named arguments in their order, perhaps a block, and how they lower.
 * `form({ to: text }, subdirectives({ … }), ({ to, block }, scope) => …)`
 */
export function form<A extends Arguments, T>(args: A, lower: (values: Values<A>, scope: Scope) => T): Shape<T>;
export function form<A extends Arguments, B, T>(
  args: A,
  block: Block<B>,
  lower: (values: Values<A> & { block: B }, scope: Scope) => T,
): Shape<T>;
export function form<T>(args: Arguments, ...rest: unknown[]): Shape<T> {
  const block = rest.length === 2 ? rest[0] as Block<unknown> : null;
  return { forms: [{ args, block, lower: rest.at(-1) as Form<T>["lower"] }] };
}

/** Takes the first form whose keywords, number of words and `when` tests fit the line. */
export function either<const S extends readonly Shape<unknown>[]>(...shapes: S): Shape<Lowered<S[number]>> {
  return lazy(() => ({ forms: shapes.flatMap((shape) => shape.forms) as Form<Lowered<S[number]>>[] }));
}

/** For a shape that holds itself. */
export function lazy<T>(make: () => Shape<T>): Shape<T> {
  let forms: readonly Form<T>[] | undefined;
  return {
    get forms(): readonly Form<T>[] {
      return forms ??= make().forms;
    },
  };
}

/** Checks or converts what a shape gave. */
export function convert<T, U>(shape: Shape<T>, change: (value: T, scope: Scope) => U): Shape<U> {
  return lazy(() => ({
    forms: shape.forms.map((form): Form<U> => ({
      ...form,
      lower: (values, scope, line) => change(form.lower(values, scope, line), scope),
    })),
  }));
}

/** A line with one argument. */
export function one<T>(name: string, argument: Argument<T>): Shape<T> {
  return form({ [name]: argument }, (values) => values[name] as T);
}

/** A line with one argument or more. */
export function list<T>(name: string, argument: Argument<T>): Shape<T[]> {
  return one(name, some(argument));
}

/** A line with a block alone. */
export function only<T>(block: Block<T>): Shape<T> {
  return form({}, block, (values) => values.block);
}

/** A line with nothing after its name. */
export const flag: Shape<true> = form({}, () => true);

const UNREAD: Block<null> = { content: { kind: "unread" }, inline: false, read: () => null };

function anything<T>(
  support: Form<T>["support"],
  first: Arguments,
  lower: (name: string, scope: Scope) => T,
): Shape<T> {
  const named = (line: Line): string =>
    [line.name, ...line.args.slice(0, Object.keys(first).length)].map((word) => word.text).join(" ");
  const args = { ...first, rest: many(text) };
  return { forms: [{ args, block: UNREAD, support, lower: (_values, scope, line) => lower(named(line), scope) }] };
}

/** A Caddy feature that Fairway lacks: an error that names it. `first` may hold keywords, to stand in an `either`. */
export function lacking(advice?: string, first: Arguments = {}): Shape<never> {
  return anything("lacking", first, (name, scope) => {
    return scope.fail(`"${name}" is a Caddy feature that Fairway does not have`, advice);
  });
}

/** A knob whose absence cannot change an answer or weaken security: a warning that says why it has no effect. */
export function ignored(why: string, first: Arguments = {}): Shape<null> {
  return anything("ignored", first, (name, scope) => {
    scope.warn(`"${name}" has no effect in Fairway`, why);
    return null;
  });
}

/** A line that makes no sense in this block: an error in these words. The reference leaves it out. */
export function misplaced(message: string, hint: string, first: Arguments = {}): Shape<never> {
  return anything("lacking", first, (_name, scope) => scope.fail(message, hint));
}
