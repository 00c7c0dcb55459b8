// The state of one load, and the scope that a schema reads a line in.

import type { Diagnostic, Line, Place } from "../document.ts";
import type { Node, Plan, Route } from "../plan.ts";
import { REFUSED } from "../schema/refusal.ts";
import type { Hint, Scope } from "../schema/shape.ts";
import type { DirectiveSchema, MatcherSchema, Setting } from "../vocabulary.ts";
import type { MatcherSet } from "./arrange.ts";

export type Environment = (name: string) => string | undefined;

/** What all of one load shares. */
export interface Loading {
  readonly directives: ReadonlyMap<string, DirectiveSchema>;
  readonly matchers: ReadonlyMap<string, MatcherSchema>;
  readonly siteSettings: ReadonlyMap<string, Setting>;
  readonly options: ReadonlyMap<string, Setting>;
  /** The names of the directives, as the `order` option left them. */
  readonly order: string[];
  readonly unsorted: boolean;
  readonly env: Environment;
  readonly diagnostics: Diagnostic[];
  readonly checks: ((plan: Plan) => void)[];
  lowerRoutes(lines: readonly Line[], order: "sorted" | "written", scope: LoadScope): Route[];
  lowerMatchers(lines: readonly Line[], scope: LoadScope): Node[];
}

/** The named matchers of one block. Null stands for one whose definition failed, so that its uses stay quiet. */
export interface Names {
  readonly sets: ReadonlyMap<string, MatcherSet | null>;
  readonly outer: Names | null;
}

export class LoadScope implements Scope {
  index = 0;
  matcherName: string | null = null;
  within: readonly string[] = [];
  names: Names | null = null;

  constructor(readonly loading: Loading, public place: Place) {}

  with(changes: Partial<Pick<LoadScope, "place" | "index" | "matcherName" | "within" | "names">>): LoadScope {
    const scope = new LoadScope(this.loading, changes.place ?? this.place);
    scope.index = changes.index ?? this.index;
    scope.matcherName = changes.matcherName ?? this.matcherName;
    scope.within = changes.within ?? this.within;
    scope.names = changes.names ?? this.names;
    return scope;
  }

  env(name: string): string | undefined {
    return this.loading.env(name);
  }

  at(place: Place): LoadScope {
    return this.with({ place });
  }

  inside(parent: Line, line: Line, index: number): LoadScope {
    return this.with({ place: line.name.place, index, within: [...this.within, parent.name.text] });
  }

  fail(message: string, hint?: Hint): never {
    return this.refuse({
      severity: "error",
      message,
      place: this.place,
      get hint(): string | undefined {
        return typeof hint === "function" ? hint() : hint;
      },
    });
  }

  refuse(diagnostic: Diagnostic): never {
    this.loading.diagnostics.push(diagnostic);
    throw REFUSED;
  }

  warn(message: string, hint?: string): void {
    this.loading.diagnostics.push({ severity: "warning", message, place: this.place, hint });
  }

  later(check: (plan: Plan) => void): void {
    this.loading.checks.push(check);
  }

  routes(parent: Line, lines: readonly Line[], order: "sorted" | "written"): Route[] {
    return this.loading.lowerRoutes(lines, order, this.with({ within: [...this.within, parent.name.text] }));
  }

  matchers(lines: readonly Line[]): Node[] {
    return this.loading.lowerMatchers(lines, this);
  }
}
