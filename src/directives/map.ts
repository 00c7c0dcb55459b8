// The `map` directive: defines placeholders by looking the source up in a table, each time that one of them is used.

import type { Place } from "../config/document.ts";
import { many, some, text, value } from "../config/schema/arguments.ts";
import { single, subdirectives } from "../config/schema/blocks.ts";
import { form } from "../config/schema/forms.ts";
import type { Scope } from "../config/schema/shape.ts";
import { changing, defineDirective, type Directive } from "../graph/directive.ts";
import type { Exchange } from "../graph/exchange.ts";
import { compilePattern } from "../graph/pattern.ts";
import type { BodyUser } from "../graph/placeholders/body.ts";
import { findDefinition } from "../graph/placeholders/catalogue.ts";
import { compileReplacement } from "../graph/placeholders/replacement.ts";
import { compileSpans, type RenderSpans } from "../graph/placeholders/span_template.ts";
import { compileTemplate, parseTemplate } from "../graph/placeholders/template.ts";
import { scalar, tryCompiling } from "../graph/value_schema.ts";
import { toBytes } from "../uri/bytes.ts";
import { joinSpans, type Span } from "../uri/spans.ts";

interface Row {
  readonly at: Place;
  /** A regular expression if it starts with "~". */
  readonly input: string;
  /** Null, or none, leaves a destination to the later rows. */
  readonly outputs: readonly (string | null)[];
}

interface Mapping {
  readonly source: string;
  readonly destinations: readonly string[];
  readonly rows: readonly Row[];
  readonly defaults: readonly string[];
}

const destination = value("a placeholder such as {name}", (text, scope) => {
  const [only, ...more] = parseTemplate(text, "keep");
  if (typeof only !== "object" || more.length > 0) return undefined;
  if (findDefinition(only.name)) scope.fail(`${text} is a built-in placeholder`, "give the destination another name");
  return only.name;
});

const block = subdirectives(
  {
    default: single(
      "The outputs for an input that no row has.",
      form({ output: many(text) }, ({ output }, scope) => ({ at: scope.place, input: "default", outputs: output })),
    ),
  },
  form({ input: text, output: many(scalar) }, ({ input, output }, scope): Row => {
    if (input.startsWith("~")) tryCompiling(scope, () => compilePattern(input.slice(1)));
    return { at: scope.place, input, outputs: output.map((value) => value === "-" ? null : String(value)) };
  }),
);

function checkRows(rows: readonly Row[], width: number, scope: Scope): void {
  const seen = new Set<string>();
  for (const { at, input, outputs } of rows) {
    if (seen.has(input)) scope.at(at).fail(`"${input}" has a row in this map already`);
    seen.add(input);
    if (outputs.length > width) {
      scope.at(at).fail(`this row has more outputs than the map has destinations`, "put text with spaces in quotes");
    }
  }
}

interface Column {
  readonly users: readonly BodyUser[];
  find(input: readonly Span[], exchange: Exchange): readonly Span[] | null;
}

function compileText(text: string): { readonly readsBody: boolean; readonly render: RenderSpans } {
  const { readsBody, parts } = compileTemplate(text);
  return { readsBody, render: compileSpans(parts) };
}

/** The first row that fits wins. Exact rows are found in a table, so only the patterns above that one are tried. */
function compileColumn({ rows, defaults }: Mapping, column: number): Column {
  const filled = rows.flatMap(({ input, outputs }, position) => {
    const output = outputs[column] ?? null;
    return output === null ? [] : { input, output, position };
  });
  const exact = new Map(
    filled.filter(({ input }) => !input.startsWith("~"))
      .map(({ input, output, position }) => [toBytes(input), { position, output: compileText(output) }]),
  );
  const patterns = filled.filter(({ input }) => input.startsWith("~")).map(({ input, output, position }) => {
    const pattern = compilePattern(input.slice(1));
    return { position, pattern, output: compileReplacement(output, pattern) };
  });
  const fallback = defaults.length === 0 ? null : compileText(defaults[column] ?? "");
  return {
    users: [fallback, ...[...exact.values(), ...patterns].map(({ output }) => output)],
    find(input: readonly Span[], exchange: Exchange): readonly Span[] | null {
      const row = exact.get(joinSpans(input));
      for (const { position, pattern, output } of patterns) {
        if (row !== undefined && position > row.position) break;
        const captures = pattern.findSpans(input);
        if (captures !== null) return output.expandSpans(captures, exchange);
      }
      return (row?.output ?? fallback)?.render(exchange) ?? null;
    },
  };
}

export const map: Directive<Mapping> = defineDirective<Mapping>({
  name: "map",
  help: "Defines placeholders by looking the source up in a table, each time that one of them is used.",
  syntax: form({ source: text, destination: some(destination) }, block, ({ source, destination, block }, scope) => {
    checkRows([...block.others, ...block.default ? [block.default] : []], destination.length, scope);
    return { source, destinations: destination, rows: block.others, defaults: block.default?.outputs ?? [] };
  }),
  traits: { changes: "fields" },
  lineTraits: ({ source, rows, destinations }) => ({
    defines: destinations,
    lookup: { source, inputs: rows.map(({ input }) => input) },
  }),
  build(mapping) {
    const source = compileText(mapping.source);
    const columns = mapping.destinations.map((name, index) => ({
      name,
      busy: false,
      ...compileColumn(mapping, index),
    }));

    function lookUp(column: typeof columns[number], exchange: Exchange): readonly Span[] | null {
      // A destination that its own source or output uses would never be found.
      if (column.busy) return null;
      column.busy = true;
      try {
        return column.find(source.render(exchange), exchange);
      } finally {
        column.busy = false;
      }
    }

    return changing([source, ...columns.flatMap(({ users }) => users)], (exchange) => {
      const taken = [...exchange.definedNames()];
      for (const column of columns) {
        // As in Caddy, of two maps with one destination the first to run keeps it.
        if (!taken.includes(column.name)) exchange.define(column.name, () => lookUp(column, exchange));
      }
    });
  },
});
