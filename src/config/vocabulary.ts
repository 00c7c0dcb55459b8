// What the loader must know of each directive, matcher and option. The registries hand it in, so that the loader
// itself knows only the few lines that shape the plan.

import type { Node } from "./plan.ts";
import type { Scope, Shape } from "./schema/shape.ts";

export interface Schema<T> {
  readonly name: string;
  /** Older names that still work. */
  readonly aliases?: readonly string[];
  /** One line, for completion, hover and the reference. */
  readonly help: string;
  readonly syntax: Shape<T>;
}

export interface DirectiveSchema<T = unknown> extends Schema<T> {
  /**
   * Whether a first word of `*`, `/…` or `@…` is a matcher. The default is "optional". With "unless-alone" it is one
   * only if another word follows, as in `root` and `rewrite`.
   */
  readonly matcher?: "optional" | "unless-alone" | "none";
  /** The directive whose place in the order, and whose exclusive group, this one shares. */
  readonly sortsAs?: string;
  /** For a directive whose argument is its matcher: the patterns of that `path` matcher, and the one to sort by. */
  claims?(data: T): { readonly paths: readonly string[]; readonly sortPath: string };
}

export interface MatcherSchema<T = unknown> extends Schema<T> {
  /** Joins two lines of this matcher in one set. Without it, each line must hold on its own. */
  merge?(first: T, second: T, scope: Scope): T;
}

/** A global option, or a line of a site that is no step of a request. */
export interface Setting<T = unknown> extends Schema<T> {
  /** Otherwise the last line wins, and the loader warns. */
  readonly repeats?: boolean;
}

export interface Vocabulary {
  /** In the default order. */
  readonly directives: readonly DirectiveSchema[];
  /** In the order that a set tests them, the cheap ones first. */
  readonly matchers: readonly MatcherSchema[];
  readonly siteSettings: readonly Setting[];
  readonly options: readonly Setting[];
}

export function defineSetting<T>(setting: Setting<T>): Setting<T> {
  return setting;
}

/** Every line of that schema among a plan's options, a site's settings or a route's nodes. */
export function nodesOf<T>(nodes: readonly Node[], schema: Schema<T>): Node<T>[] {
  return nodes.filter((node) => node.name === schema.name) as Node<T>[];
}

/** The data of the last line of that schema. */
export function settingOf<T>(nodes: readonly Node[], schema: Schema<T>): T | undefined {
  return nodes.findLast((node) => node.name === schema.name)?.data as T | undefined;
}

/** Finds schemas by name and by alias. */
export function byName<S extends Schema<unknown>>(schemas: readonly S[]): ReadonlyMap<string, S> {
  return new Map(schemas.flatMap((schema) => [schema.name, ...schema.aliases ?? []].map((name) => [name, schema])));
}
