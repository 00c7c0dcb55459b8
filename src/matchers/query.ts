// The `query` matcher. Each key has one of its values in the query.

import { value } from "../config/schema/arguments.ts";
import { convert } from "../config/schema/forms.ts";
import { listOrNone } from "../config/schema/untidy.ts";
import { defineMatcher, type Matcher } from "../graph/directive.ts";
import { withBodyFor } from "../graph/placeholders/body.ts";
import { compileTemplate } from "../graph/placeholders/template.ts";
import { isAmbiguousQuery, queryPairs, queryValues } from "../uri/query.ts";

interface WantedPair {
  readonly key: string;
  readonly value: string;
}

const wantedPair = value("key=value", (text): WantedPair[] | undefined => {
  if (text === "") return [];
  const equals = text.indexOf("=");
  return equals < 0 ? undefined : [{ key: text.slice(0, equals), value: text.slice(equals + 1) }];
}, { hint: 'write key=* for any value, or "" for no query' });

export const query: Matcher<{ pairs: WantedPair[] }> = defineMatcher({
  name: "query",
  help: 'Each key has one of its values in the query. A lone * is any value, and "" asks for no query.',
  syntax: convert(listOrNone("key=value", wantedPair, "it asks for no query"), (pairs) => ({ pairs: pairs.flat() })),
  merge: (first, second) => ({ pairs: [...first.pairs, ...second.pairs] }),
  build({ pairs }) {
    if (pairs.length === 0) return ({ target }) => queryPairs(target.query).length === 0;
    const wanted = [...Map.groupBy(pairs, ({ key }) => key)].map(([key, alternatives]) => ({
      key: compileTemplate(key),
      anyValue: alternatives.some(({ value }) => value === "*"),
      values: alternatives.map(({ value }) => compileTemplate(value)),
    }));
    return withBodyFor(wanted.flatMap(({ key, values }) => [key, ...values]), (exchange) => {
      const { query } = exchange.target;
      // As in Caddy, a query that two parsers could read differently matches nothing.
      if (query === null || isAmbiguousQuery(query)) return false;
      return wanted.every(({ key, anyValue, values }) => {
        const allowed = values.map((value) => value.render(exchange));
        return queryValues(query, key.render(exchange)).some((value) => anyValue || allowed.includes(value));
      });
    });
  },
  subject: (_data, { target }) => target.query ?? "",
});
