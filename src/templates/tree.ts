// A parsed template. Each `at` is an offset in its text.

import type { Datum } from "./values.ts";

export type Operand =
  & { readonly at: number; readonly fields: readonly string[] }
  & (
    | { readonly kind: "constant"; readonly value: Datum }
    | { readonly kind: "dot" }
    | { readonly kind: "variable" | "function"; readonly name: string }
    | { readonly kind: "pipeline"; readonly pipeline: Pipeline }
  );

export interface Pipeline {
  readonly variables: readonly string[];
  /** The variables exist already. */
  readonly assigns: boolean;
  readonly commands: readonly (readonly Operand[])[];
}

export type Statement =
  & { readonly at: number }
  & (
    | { readonly kind: "text"; readonly text: string }
    | { readonly kind: "action"; readonly pipeline: Pipeline }
    | { readonly kind: "break" | "continue" }
    | { readonly kind: "template"; readonly name: string; readonly pipeline: Pipeline | null }
    | {
      readonly kind: "if" | "with" | "range";
      readonly pipeline: Pipeline;
      readonly body: Statements;
      readonly otherwise: Statements;
    }
  );

export type Statements = readonly Statement[];

export interface Program {
  readonly body: Statements;
  readonly definitions: ReadonlyMap<string, Statements>;
}
