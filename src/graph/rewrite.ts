// Builds a new target from the text of a `rewrite`.

import { escapeStrayPercents } from "../uri/escape.ts";
import { rooted, splitTarget, type Target } from "../uri/target.ts";
import type { Exchange } from "./exchange.ts";
import { parseTemplate, type Part } from "./placeholders/template.ts";
import { pairTemplate, pathTemplate, splitParts } from "./placeholders/uri_template.ts";

/** Makes a target from a config's text, such as "/index.php?{query}&p={path}". What the text leaves out is kept. */
export interface Rewrite {
  readonly readsBody: boolean;
  /** The new target. The exchange is not changed. */
  apply(exchange: Exchange): Target;
}

function compileQuery(parts: readonly Part[]): (exchange: Exchange) => string | null {
  const pairs = splitParts(parts, "&").map(pairTemplate);
  const carriesQuery = parts.some((part) => typeof part !== "string" && part.form === "query");
  return (exchange) => {
    const query = pairs.map((pair) => pair.render(exchange)).filter((pair) => pair !== "").join("&");
    return query !== "" || (carriesQuery && exchange.target.query === "") ? query : null;
  };
}

export function compileRewrite(text: string): Rewrite {
  // A fragment is never sent.
  const [parts = []] = splitParts(parseTemplate(text, "empty"), "#", 2);
  const [pathParts = [], queryParts] = splitParts(parts, "?", 2);
  const path = pathParts.length === 0 ? null : pathTemplate(pathParts);
  const query = queryParts === undefined ? null : compileQuery(queryParts);
  return {
    readsBody: parts.some((part) => typeof part !== "string" && part.readsBody),
    apply(exchange: Exchange): Target {
      const { target } = exchange;
      if (path === null) return query === null ? target : { path: target.path, query: query(exchange) };
      const made = splitTarget(path.render(exchange));
      return {
        path: rooted(escapeStrayPercents(made.path)),
        // As in Caddy, a query that came in with the path counts only where the text ends in "?".
        query: query === null ? target.query : queryParts?.length === 0 ? made.query : query(exchange),
      };
    },
  };
}
