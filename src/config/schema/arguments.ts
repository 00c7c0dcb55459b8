// The kinds of argument that schemas are built from.

import { suggest } from "../diagnostics/suggest.ts";
import type { Place, Word } from "../document.ts";
import { readEach } from "./refusal.ts";
import type { Argument, Scope } from "./shape.ts";

type Extras = Pick<Argument<unknown>, "choices" | "closed" | "fits">;

/** An argument of one word. `read` gives undefined for a word that is not of the kind, or fails in its own words. */
export function value<T>(
  kind: string,
  read: (text: string, scope: Scope, word: Word) => T | undefined,
  extras: Extras & { readonly hint?: string } = {},
): Argument<T> {
  return {
    ...extras,
    min: 1,
    max: 1,
    kind,
    take([word]: readonly Word[], outer: Scope): T {
      const scope = outer.at(word!.place);
      const result = read(word!.text, scope, word!);
      if (result !== undefined) return result;
      const near = suggest(word!.text, extras.choices ?? []);
      return scope.fail(`expected ${kind}, not "${word!.text}"`, near ? `did you mean "${near}"?` : extras.hint);
    },
  };
}

export const text: Argument<string> = value("text", (text) => text);

/** For the few arguments whose quotes or place matter. A Word must not end up in the plan. */
export const word: Argument<Word> = value("text", (_text, _scope, word) => word);

export function oneOf<const T extends string>(...choices: T[]): Argument<T> {
  const kind = choices.length === 1 ? choices[0]! : `${choices.slice(0, -1).join(", ")} or ${choices.at(-1)}`;
  return value(kind, (text) => choices.find((choice) => choice === text), { choices, closed: true });
}

/** Reads the word in lower case. */
export function anyCase<T>(argument: Argument<T>): Argument<T> {
  return {
    ...argument,
    take: (words: readonly Word[], scope: Scope): T =>
      argument.take(words.map((word) => ({ ...word, text: word.text.toLowerCase() })), scope),
  };
}

/** A fixed word, by which `either` picks the form. */
export function keyword<const T extends string>(name: T): Argument<T> {
  return { ...oneOf(name), keyword: name, fits: (word: Word): boolean => word.text === name };
}

/** Optional arguments are filled from the left, once the required ones have their words. */
export function optional<T>(argument: Argument<T>): Argument<T | undefined> {
  return {
    ...argument,
    min: 0,
    take: (words: readonly Word[], scope: Scope): T | undefined =>
      words.length === 0 ? undefined : argument.take(words, scope),
  };
}

/** Any number of words, none included. */
export function many<T>(argument: Argument<T>): Argument<T[]> {
  return {
    ...argument,
    min: 0,
    max: Infinity,
    take: (words: readonly Word[], scope: Scope): T[] => readEach(words, (word) => argument.take([word], scope)),
  };
}

/** One word or more. */
export function some<T>(argument: Argument<T>): Argument<T[]> {
  return { ...many(argument), min: 1 };
}

/** Checks or converts what an argument gave. The scope points at its first word. */
export function refine<T, U>(argument: Argument<T>, convert: (value: T, scope: Scope) => U): Argument<U> {
  return {
    ...argument,
    take: (words: readonly Word[], scope: Scope): U =>
      convert(argument.take(words, scope), words[0] ? scope.at(words[0].place) : scope),
  };
}

/** Keeps the word's place beside its value, for an error that shows later. */
export function placed<T>(argument: Argument<T>): Argument<{ readonly value: T; readonly at: Place }> {
  return refine(argument, (value, scope) => ({ value, at: scope.place }));
}

/** Makes `either` choose the form only for words that pass the test. */
export function when<T>(argument: Argument<T>, fits: (word: Word) => boolean): Argument<T> {
  return { ...argument, fits };
}
