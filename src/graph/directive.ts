// What a directive or a matcher implements, and helpers for building steps.

import type { Place } from "../config/document.ts";
import type { Node, Plan, Route } from "../config/plan.ts";
import type { DirectiveSchema, MatcherSchema, Vocabulary } from "../config/vocabulary.ts";
import type { MaybePromise } from "../http/reply.ts";
import type { Exchange, Step } from "./exchange.ts";
import { type BodyUser, withBodyFor } from "./placeholders/body.ts";
import type { Services } from "./services.ts";
import type { HasTraits, Traits } from "./traits.ts";

/** Whether a request matches. It may throw an HttpError. */
export type Test = (exchange: Exchange) => MaybePromise<boolean>;

/** What a directive or a matcher is given to build with. To refuse the config, it throws a ConfigError. */
export interface Context {
  readonly services: Services;
  readonly plan: Plan;
  /** The line that is being built. */
  readonly at: Place;
  /** Builds a nested block. What nothing in it answers goes on to the step's `next`. */
  routes(routes: readonly Route[]): Step;
  traitsOf(step: Node): Traits;
  /** Whether a matcher picks requests by their path, and is no catch-all. */
  namesPath(matcher: Node): boolean;
  /** The routes and directives from the outermost block down to this line. */
  readonly enclosing: readonly { readonly route: Route; readonly step: Node }[];
  /** The outermost block around this line. `insert` adds a step to it, ahead of the group that holds this line. */
  readonly topLevel: { readonly routes: readonly Route[]; insert(step: Step): void };
  /** Builds a matcher set. */
  matchers(nodes: readonly Node[]): Test;
}

export interface Directive<T = unknown> extends DirectiveSchema<T>, HasTraits<T> {
  /** Runs once a config, so state belongs here. The step that it gives may be applied to several `next`s. */
  build(data: T, context: Context): Step;
}

/** A promise that every matching request's folded path, or host name, starts with one of the prefixes. */
export interface IndexHint {
  readonly of: "path" | "host";
  readonly prefixes: readonly string[];
}

export interface Matcher<T = unknown> extends MatcherSchema<T> {
  build(data: T, context: Context): Test;
  /** Lets the route index skip the matcher for requests that cannot match. Null where there is no such promise. */
  reach?(data: T): IndexHint | null;
  /** Whether it picks requests by their path. A pattern that takes every path does not. */
  namesPath?(data: T): boolean;
  /** For `explain`: the value of the request that the matcher looks at. */
  subject?(data: T, exchange: Exchange): string;
}

/** The vocabulary, with what builds it. */
export interface Registry extends Vocabulary {
  readonly directives: readonly Directive[];
  readonly matchers: readonly Matcher[];
}

export function defineDirective<T>(directive: Directive<T>): Directive<T> {
  return directive;
}

export function defineMatcher<T>(matcher: Matcher<T>): Matcher<T> {
  return matcher;
}

/** The step that does nothing. */
export const PASS: Step = (next) => next;

/** Steps in turn, as one. */
export function chain(steps: readonly Step[]): Step {
  return (next) => steps.reduceRight((rest, step) => step(rest), next);
}

/** A step that changes the exchange and goes on. `users` are the templates that the change renders. */
export function changing(users: readonly BodyUser[], change: (exchange: Exchange) => void): Step {
  return (next) =>
    withBodyFor(users, (exchange) => {
      change(exchange);
      return next(exchange);
    });
}
