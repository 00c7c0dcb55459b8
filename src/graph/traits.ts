// What a directive declares about itself, so that tools can reason about a config without knowing its name.

import type { Plan, Route } from "../config/plan.ts";
import type { FieldEdit } from "./field_edits.ts";

/** One change to the path, as the config writes it. A template is a whole new target, with placeholders. */
export type PathEdit =
  | { readonly kind: "prefix" | "suffix" | "template"; readonly text: string }
  | { readonly kind: "replace" | "regexp"; readonly text: string; readonly replacement: string };

/** A trait that is left out does not hold. So `{}` is a directive that passes every request on as it came. */
export interface Traits {
  /** Whether it ends a request, by a response or by an error, and does not pass it on. */
  readonly answers?: "always" | "sometimes";
  /** Where the content of its answers comes from, if not from the line itself. */
  readonly serves?: "upstream" | "files";
  /** It redirects, to this template. */
  readonly redirectsTo?: string;
  /** It keeps requests out: all that reach it, those without a password, or those that an auth server refuses. */
  readonly guards?: "refusal" | "password" | "auth server";
  /**
   * The most that it changes of what later lines, or its upstream, see. "fields" covers variables too, and "target"
   * is the path and the query.
   */
  readonly changes?: "fields" | "method" | "path" | "target";
  readonly pathEdits?: readonly PathEdit[];
  /** The request's headers that it sets or removes. */
  readonly requestEdits?: readonly Pick<FieldEdit, "op" | "name">[];
  /** Edits that are applied together, so that a deletion among them comes last. */
  readonly editBlocks?: readonly {
    readonly of: "upstream request" | "response";
    readonly edits: readonly FieldEdit[];
  }[];
  /** The placeholders that it gives a value, by their full names. */
  readonly defines?: readonly string[];
  /** The block that it runs requests through. */
  readonly routes?: readonly Route[];
  /** The lines of that block run as they are written. */
  readonly keepsOrder?: true;
  /** That block is a named route, which other lines may run too. */
  readonly sharesRoutes?: true;
  /** The files on disk decide what it does. */
  readonly readsFiles?: true;
  /** It looks the value of this template up among these inputs, of which one with a leading "~" is a pattern. */
  readonly lookup?: { readonly source: string; readonly inputs: readonly string[] };
  /** Earlier requests decide what it does. */
  readonly stateful?: true;
  /** It decides whether the proxies after it use a cache. */
  readonly caches?: true;
  /** It makes subrequests, which start from the headers that the client sent. */
  readonly subrequests?: true;
}

export interface HasTraits<T> {
  /** What holds for any line of it. */
  readonly traits: Traits;
  /** What is known more exactly of one line. It goes before `traits`. */
  lineTraits?(data: T, plan: Plan): Traits;
}

export function traitsOfLine<T>(directive: HasTraits<T>, data: T, plan: Plan): Traits {
  return { ...directive.traits, ...directive.lineTraits?.(data, plan) };
}

/** The traits that hold for any line of a directive, in words for the reference and for editors. */
export function describeTraits({ answers, guards, changes, routes }: Traits): string {
  const changed = { fields: "headers or variables", method: "method", path: "path", target: "path or query" };
  const facts = [
    routes !== undefined && "runs a block of directives",
    guards !== undefined && "can keep a request out",
    changes !== undefined && `can change the request's ${changed[changes]}`,
    answers !== undefined && (answers === "always" ? "ends the request" : "may end the request"),
  ].filter((fact) => fact !== false);
  return facts.length === 0 ? "" : `It ${facts.join(", and ")}.`;
}
