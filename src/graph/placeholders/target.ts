// The placeholders for a request's path and query.

import { toBytes } from "../../uri/bytes.ts";
import { escapeQueryValue } from "../../uri/escape.ts";
import { queryValues } from "../../uri/query.ts";
import { rememberLast } from "../../uri/remember.ts";
import { formatTarget, type Target } from "../../uri/target.ts";
import { decodePath } from "../../uri/view.ts";
import type { Exchange } from "../exchange.ts";
import { define, defineFamily, type Definition, indexed, type Read, type Source } from "./placeholder.ts";

type ReadText = (exchange: Exchange) => string;

const segmentsOf = rememberLast((path): readonly string[] => decodePath(path).split("/").slice(1));

function escaped(read: ReadText): Source {
  return { read: (exchange) => escapeQueryValue(read(exchange)), kind: "target", form: "escaped" };
}

function pathPiece(read: Read): Source {
  return { read, kind: "decoded-path" };
}

function extensionOf(name: string): string {
  return name.includes(".") ? name.slice(name.lastIndexOf(".")) : "";
}

/** The placeholders that the current target and the original one both have. */
function partsOf(root: string, short: string, which: string, targetOf: (exchange: Exchange) => Target): Definition[] {
  const whole: ReadText = (exchange) => formatTarget(targetOf(exchange));
  const path: ReadText = (exchange) => decodePath(targetOf(exchange).path);
  const query: ReadText = (exchange) => targetOf(exchange).query ?? "";
  const prefixedQuery: ReadText = (exchange) => query(exchange) && `?${query(exchange)}`;
  return [
    define(root, `${short}uri`, `The ${which} path and query, with their escapes`, { read: whole, kind: "target" }),
    define(`${root}.path`, `${short}path`, `The ${which} path, decoded`, {
      read: path,
      kind: "decoded-path",
      spelled: (exchange) => targetOf(exchange).path,
    }),
    define(
      `${root}.path.dir`,
      `${short}dir`,
      `The ${which} path up to its last slash`,
      pathPiece((exchange) => {
        const decoded = path(exchange);
        return decoded.slice(0, decoded.lastIndexOf("/") + 1);
      }),
    ),
    define(
      `${root}.path.file`,
      `${short}file`,
      `The ${which} path after its last slash`,
      pathPiece((exchange) => segmentsOf(targetOf(exchange).path).at(-1) ?? ""),
    ),
    defineFamily(
      `${root}.path.*`,
      short === "" ? "path.*" : null,
      `A segment of the ${which} path, counted from 0 on the left`,
      (rest) => {
        const read = indexed((exchange) => segmentsOf(targetOf(exchange).path))(rest);
        return read && pathPiece(read);
      },
    ),
    define(`${root}.query`, `${short}query`, `The ${which} query, without "?"`, {
      read: query,
      kind: "target",
      form: "query",
    }),
    define(`${root}.prefixed_query`, `${short}?query`, `The ${which} query with its "?", or nothing`, {
      read: prefixedQuery,
      kind: "target",
    }),
  ];
}

const URI = "http.request.uri";

export const TARGET_PLACEHOLDERS: readonly Definition[] = [
  ...partsOf(URI, "", "current", (exchange) => exchange.target),
  define(
    `${URI}.path.file.base`,
    "file.base",
    "The file name without its extension",
    pathPiece(({ target }) => {
      const path = decodePath(target.path);
      const name = segmentsOf(target.path).findLast((segment) => segment !== "") ?? "/";
      return path.endsWith("/") ? name : name.slice(0, name.length - extensionOf(name).length);
    }),
  ),
  define(
    `${URI}.path.file.ext`,
    "file.ext",
    "The file name's extension, with its dot",
    pathPiece(({ target }) => extensionOf(segmentsOf(target.path).at(-1) ?? "")),
  ),
  defineFamily(`${URI}.query.*`, "query.*", "The decoded values of a query key, joined by commas", (rest) => {
    const key = toBytes(rest);
    return { read: ({ target }) => queryValues(target.query, key).join(","), kind: "decoded-query" };
  }),
  define(`${URI}_escaped`, "%uri", "{uri}, escaped as a query value", escaped(({ target }) => formatTarget(target))),
  define(
    `${URI}.path_escaped`,
    "%path",
    "{path}, escaped as a query value",
    escaped(({ target }) => decodePath(target.path)),
  ),
  define(
    `${URI}.query_escaped`,
    "%query",
    "{query}, escaped as a query value",
    escaped(({ target }) => target.query ?? ""),
  ),
  ...partsOf("http.request.orig_uri", "orig_", "original", (exchange) => exchange.original.target),
];
