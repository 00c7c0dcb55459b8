// The schema language. A shape says what a line may look like and how it lowers to plain data. Reading, errors,
// completion and the reference's syntax lines all come from the same shape.

import type { Line, Place, Word } from "../document.ts";
import type { Node, Plan, Route } from "../plan.ts";

/** A hint that takes a search is a function, which runs only for the errors that are shown. */
export type Hint = string | (() => string);

/** Where in the config a shape is being read, and what it may do there. */
export interface Scope {
  /** The word or the line's name that is being read. */
  readonly place: Place;
  /** How many lines stand before this one in its block. */
  readonly index: number;
  /** Inside the definition of a named matcher, its name without the "@". */
  readonly matcherName: string | null;
  /** The names of the directives and subdirectives whose blocks hold this line, outermost first. */
  readonly within: readonly string[];
  /** A variable of the environment that the config is loaded in. */
  env(name: string): string | undefined;
  /** The same scope, pointing elsewhere. */
  at(place: Place): Scope;
  /** The scope of a line of this line's block. */
  inside(parent: Line, line: Line, index: number): Scope;
  /** Reports an error and gives up on the line. The lines around it are still read. */
  fail(message: string, hint?: Hint): never;
  warn(message: string, hint?: string): void;
  /** Runs a check once the whole plan stands, if nothing failed before. */
  later(check: (plan: Plan) => void): void;
  /** Lowers a block of directives, with its own named matchers. */
  routes(parent: Line, lines: readonly Line[], order: "sorted" | "written"): Route[];
  /** Lowers lines that each name a matcher. All of the result must hold. */
  matchers(lines: readonly Line[]): Node[];
}

/** Takes between `min` and `max` words of a line. */
export interface Argument<T> {
  readonly min: number;
  readonly max: number;
  /** What one word must be, in a phrase: "a duration". */
  readonly kind: string;
  /** Set where the word is a fixed one that selects the form. */
  readonly keyword?: string;
  /** Words to offer in completion. */
  readonly choices?: readonly string[];
  /** No word but the choices will do. */
  readonly closed?: true;
  /** Lets `either` pass over a form whose word is of another sort. */
  readonly fits?: (word: Word) => boolean;
  /** Set where Caddy loads a line that lacks the argument: what follows from that, and the value that stands in. */
  readonly missing?: { readonly effect: string; readonly instead: unknown };
  take(words: readonly Word[], scope: Scope): T;
}

export interface Subdirective<T> {
  readonly help: string;
  readonly syntax: Shape<unknown>;
  readonly repeats: boolean;
  /** Makes the result from what its lines gave. */
  collect(values: readonly unknown[]): T;
}

export type BlockContent =
  | {
    readonly kind: "subdirectives";
    readonly table: Readonly<Record<string, Subdirective<unknown>>>;
    /** Reads the lines that the table does not name, from their first word on. */
    readonly others: Shape<unknown> | null;
  }
  | { readonly kind: "routes" }
  | { readonly kind: "matchers" }
  | { readonly kind: "unread" };

export interface Block<T> {
  readonly content: BlockContent;
  /** Whether words after the arguments stand for a block of one line, as in `@name path /a`. */
  readonly inline: boolean;
  /** `lines` is empty where no block was written. */
  read(parent: Line, lines: readonly Line[], scope: Scope): T;
}

export interface Form<T> {
  readonly args: Readonly<Record<string, Argument<unknown>>>;
  readonly block: Block<unknown> | null;
  /** Set where the form is known only to be refused or warned of; completion and the reference leave it out. */
  readonly support?: "lacking" | "ignored";
  /** What Caddy passes over after the arguments. It counts only for a line that fits no form as it is. */
  readonly drops?: "block" | "words" | "rest";
  lower(values: Readonly<Record<string, unknown>>, scope: Scope, line: Line): T;
}

export interface Shape<T> {
  /** The first that fits a line is used. */
  readonly forms: readonly Form<T>[];
}

/** The data that a shape, a block or an argument lowers to. */
export type Lowered<S> = S extends Shape<infer T> ? T
  : S extends Block<infer T> ? T
  : S extends Argument<infer T> ? T
  : S extends Subdirective<infer T> ? T
  : never;
