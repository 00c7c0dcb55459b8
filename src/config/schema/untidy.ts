// Marks the untidy ways to write a line that Caddy loads, so that they load here too, with a warning.
// Caddy parses each line by hand, so what it lets pass differs from line to line, and each shape says so for itself.

import { parseDuration } from "../../runtime/duration.ts";
import type { Line, Place, Word } from "../document.ts";
import { some } from "./arguments.ts";
import { convert, lazy, one } from "./forms.ts";
import { duration, integer, statusOrClass } from "./quantities.ts";
import { attempt, REFUSED } from "./refusal.ts";
import type { Argument, Block, Form, Hint, Scope, Shape } from "./shape.ts";

/** Picks words by their text. A RegExp is one. */
export interface WordTest {
  test(text: string): boolean;
}

export const ANY_WORD: WordTest = { test: () => true };
/** What `"{$NAME}"` leaves when the variable is not set. */
export const EMPTY_WORD: WordTest = /^$/;
export const WHOLE_NUMBER: WordTest = /^[+-]?\d+$/;
export const ANY_DURATION: WordTest = { test: (text) => parseDuration(text) !== undefined };

function dropping<T>(shape: Shape<T>, drops: Form<T>["drops"]): Shape<T> {
  return lazy(() => ({ forms: shape.forms.map((form) => ({ ...form, drops })) }));
}

/** A block after the arguments is not read. */
export function dropsBlock<T>(shape: Shape<T>): Shape<T> {
  return dropping(shape, "block");
}

/** Surplus words are not read, nor is a block that follows them or that the form has no use for. */
export function dropsRest<T>(shape: Shape<T>): Shape<T> {
  return dropping(shape, "rest");
}

/** Surplus words are not read, but the block after them is. */
export function dropsWords<T>(shape: Shape<T>): Shape<T> {
  return dropping(shape, "words");
}

/** Lines that the block's table does not name are not read. */
export function dropsUnknownLines<T>(block: Block<T>): Block<T> {
  const names = block.content.kind === "subdirectives" ? Object.keys(block.content.table) : [];
  function read(parent: Line, lines: readonly Line[], scope: Scope): T {
    const known = lines.filter(({ name }) => {
      if (names.includes(name.text)) return true;
      const message = `unknown subdirective "${name.text}" in "${parent.name.text}", so the line is ignored`;
      scope.at(name.place).warn(message, `it takes ${names.join(", ")}`);
      return false;
    });
    return block.read(parent, known, scope);
  }
  return { ...block, read };
}

/** The same scope, in which an error is reported as a warning that ends in `effect`. It still ends the reading. */
function warningScope(scope: Scope, effect: string): Scope {
  return Object.assign(Object.create(scope), {
    at: (place: Place): Scope => warningScope(scope.at(place), effect),
    fail(message: string, hint?: Hint): never {
      scope.warn(`${message}, so ${effect}`, typeof hint === "function" ? hint() : hint);
      throw REFUSED;
    },
  });
}

/** For a word that `loaded` picks, the argument's error becomes a warning that tells the effect, and `instead` counts. */
export function ifFaulty<T, U>(
  argument: Argument<T>,
  loaded: WordTest,
  effect: string,
  instead: (text: string) => U,
): Argument<T | U> {
  return {
    ...argument,
    take(words: readonly Word[], scope: Scope): T | U {
      if (words[0] === undefined || !loaded.test(words[0].text)) return argument.take(words, scope);
      let result: T | undefined;
      const sound = attempt(() => result = argument.take(words, warningScope(scope, effect)));
      return sound ? result as T : instead(words[0].text);
    },
  };
}

/** A faulty word is kept as it is written, for code that is ready for any text. */
export function keptIfFaulty(argument: Argument<string>, effect: string): Argument<string> {
  return ifFaulty(argument, ANY_WORD, effect, (text) => text);
}

/** A faulty word counts as a setting that was not made. */
export function defaultIfFaulty<T>(argument: Argument<T>, loaded: WordTest = ANY_WORD): Argument<T | undefined> {
  return ifFaulty(argument, loaded, "the default applies", () => undefined);
}

/** A line with a list, from which the faulty words are left out. */
export function listWithoutFaulty<T>(name: string, argument: Argument<T>): Shape<T[]> {
  const entries = some(ifFaulty(argument, ANY_WORD, "it is left out", () => undefined));
  return convert(one(name, entries), (all) => all.filter((entry) => entry !== undefined));
}

/** A required argument that counts as `instead` where it is left out. */
export function ifMissing<T>(argument: Argument<T>, effect: string, instead: T): Argument<T> {
  return { ...argument, missing: { effect, instead } };
}

/** A line with a list that may have come out empty, as from a variable that is not set. */
export function listOrNone<T>(name: string, argument: Argument<T>, effect: string = "it adds nothing"): Shape<T[]> {
  return one(name, ifMissing(some(argument), effect, []));
}

/** In milliseconds. A negative one counts as 0. */
export const durationFromZero: Argument<number> = ifFaulty(duration, ANY_DURATION, "it counts as 0", () => 0);

/** A negative one counts as 0. */
export const countFromZero: Argument<number> = ifFaulty(integer(), /^-\d+$/, "it counts as 0", () => 0);

/** In milliseconds, for the few lines where Caddy takes a bare number too. */
export const durationOrNanoseconds: Argument<number> = ifFaulty(
  durationFromZero,
  /^[+-]?0*[1-9]\d*$/,
  "it counts nanoseconds",
  (text) => Math.max(0, Number(text) / 1e6),
);

/** A status to compare with, as `statusOrClass` gives it. Any whole number will do. */
export const statusToMatch: Argument<number> = ifFaulty(
  ifFaulty(statusOrClass, /^[1-9]$/, "it stands for its class", Number),
  /^(-\d+|0|\d\d|\d{4,})$/,
  "no status matches it",
  Number,
);
