import { escapePathValue, escapeQueryValue } from "../../uri/escape.ts";
import { formatValue, isFromClient, type Placeholder } from "./placeholder.ts";
import { assembleTemplate, compileTemplate, type Part, type Template } from "./template.ts";

/** Where in a URI a placeholder stands, going by the text before it. */
function placeOf(placeholder: Placeholder, parts: readonly Part[]): "start" | "path" | "query" {
  const before = parts.slice(0, parts.indexOf(placeholder))
    .map((part) => typeof part === "string" ? part : part.spelled ? "/x" : "x").join("");
  if (/[?#]/.test(before)) return "query";
  const inPath = before.replace(/^([^/]*:)?\/\//, "").includes("/");
  return inPath || /\.(orig_)?uri\.path\./.test(placeholder.name) ? "path" : "start";
}

/** Slashes and colons do no harm in a query, and a URI that is passed in one stays readable with them. */
function escapeInQuery(value: string): string {
  return escapePathValue(value).replace(/[&+;=]/g, escapeQueryValue);
}

/**
 * A template for a redirect's URI. Its own text is sent as written, and {path} and {uri} keep their escapes. A client's
 * value is escaped once in the path or the query; before them it may be the scheme, the host or the whole URI.
 */
export function compileLocation(text: string): Template {
  const { parts } = compileTemplate(text);
  return assembleTemplate(parts, (placeholder) => {
    const { read, spelled, form } = placeholder;
    if (spelled) return spelled;
    const place = form === undefined && isFromClient(placeholder) ? placeOf(placeholder, parts) : "start";
    const escape = { start: String, path: escapePathValue, query: escapeInQuery }[place];
    return (exchange) => escape(formatValue(read(exchange)));
  });
}
