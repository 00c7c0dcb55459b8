// Templates for the URI of a redirect, which unlike a target may have a scheme, a host and a fragment.

import { escapePathText, escapePathValue, escapeQueryText, escapeQueryValue } from "../../uri/escape.ts";
import { isDecoded, type Span } from "../../uri/spans.ts";
import type { Exchange } from "../exchange.ts";
import { formatValue, isFromClient, type Placeholder } from "./placeholder.ts";
import { compileSpans, type RenderSpans } from "./span_template.ts";
import { compileTemplate, type Template } from "./template.ts";

/** Which part of a URI comes after this text. "start" is the scheme or the host, and "query" covers the fragment. */
function placeAfter(before: string): "start" | "path" | "query" {
  if (/[?#]/.test(before)) return "query";
  return before.replace(/^([^/]*:)?\/\//, "").includes("/") ? "path" : "start";
}

/** Slashes and colons do no harm in a query, and a URI that is passed in one stays readable with them. */
function escapeInQuery(value: string): string {
  return escapePathValue(value).replace(/[&+;=]/g, escapeQueryValue);
}

/** Escapes only what a query or a fragment cannot hold. */
function escapeAfterPath(text: string): string {
  return text.split("#").map(escapeQueryText).join("#");
}

function escapeSpan(span: Span, before: string): string {
  const { text, kind, spelling } = span;
  if (kind === "config") return text;
  if (kind === "target" || spelling !== undefined) {
    // A browser takes "/\" for "//", and what follows for a host.
    return before === "/" ? (spelling ?? text).replace(/^\\/, "%5C") : spelling ?? text;
  }
  const place = placeAfter(before);
  if (place === "query") return isDecoded(span) ? escapeInQuery(text) : escapeAfterPath(text);
  if (place === "start" && kind !== "decoded-path") return text;
  if (isDecoded(span)) return escapePathValue(text);
  const path = text.split(/[?#]/, 1)[0]!;
  return escapePathText(path) + escapeAfterPath(text.slice(path.length));
}

/** Whether a placeholder that the config puts into a query is one value there, whatever its kind. */
function isQueryValue(placeholder: Placeholder): boolean {
  return isFromClient(placeholder) && placeholder.kind !== "target" && placeholder.spelled === undefined;
}

/**
 * The config's own text is sent as written, URI text keeps its escapes, and a decoded value is escaped once. Before the
 * path, a field or a query's value goes in as it is: it may be the scheme, the host or the whole URI.
 */
export function compileLocation(text: string): Template {
  const template = compileTemplate(text);
  if (template.constant !== null) return template;
  const queryStart = template.parts.findIndex((part) => typeof part === "string" && /[?#]/.test(part));
  const pieces = template.parts.map((part, index): RenderSpans => {
    if (typeof part === "string" || queryStart < 0 || index < queryStart || !isQueryValue(part)) {
      return compileSpans([part]);
    }
    return (exchange) => [{ text: formatValue(part.read(exchange)), kind: "decoded-query" }];
  });
  return {
    ...template,
    render(exchange: Exchange): string {
      let location = "";
      for (const piece of pieces) for (const span of piece(exchange)) location += escapeSpan(span, location);
      return location;
    },
  };
}
