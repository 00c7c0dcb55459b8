// Applies the filters of a log's format to an entry's fields.

import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import { isIP } from "node:net";
import { unescape } from "node:querystring";
import ipaddr from "ipaddr.js";
import { type Details, Duration } from "./json.ts";
import type { FieldFilter, Filter, FormatTools, PairAction } from "./settings.ts";

/** Gives the key and value that take a field's place, or null to drop it. */
type Edit = (key: string, value: unknown) => readonly [string, unknown] | null;

interface Node {
  readonly edits: Edit[];
  readonly children: Map<string, Node>;
}

/** Compiles the filters of one `format filter`. The details that it is given stay as they are. */
export function compileFilters(filters: readonly FieldFilter[], tools: FormatTools): (details: Details) => Details {
  const root: Node = { edits: [], children: new Map() };
  for (const { path, filter } of filters.flatMap(withTwin)) {
    let node = root;
    // Keys are folded, so that a filter on "authorization" does not miss the field in silence.
    for (const key of path.map((key) => key.toLowerCase())) {
      if (!node.children.has(key)) node.children.set(key, { edits: [], children: new Map() });
      node = node.children.get(key)!;
    }
    node.edits.push(compileFilter(filter, tools));
  }
  return (details) => apply(root, details);
}

/** What is hidden from the client's URI must not show in the upstream's, of which a config for Caddy knows nothing. */
function withTwin(field: FieldFilter, _index: number, all: readonly FieldFilter[]): FieldFilter[] {
  const name = field.path.join(">").toLowerCase();
  const hides = (name === "request>uri" || name === "request") && field.filter.kind !== "rename";
  const hasOwn = all.some((other) => other.path.join(">") === "upstream_uri");
  return hides && !hasOwn ? [field, { path: ["upstream_uri"], filter: field.filter }] : [field];
}

function apply(node: Node, details: Details): Details {
  const result: Record<string, unknown> = Object.create(null);
  for (const key of Object.keys(details)) {
    const child = node.children.get(key.toLowerCase());
    const value = details[key];
    if (child === undefined || value === undefined) {
      result[key] = value;
      continue;
    }
    let field: ReturnType<Edit> = [key, child.children.size > 0 && isDetails(value) ? apply(child, value) : value];
    for (const edit of child.edits) field &&= edit(field[0], field[1]);
    if (field !== null) result[field[0]] = field[1];
  }
  return result;
}

function isDetails(value: unknown): value is Details {
  return typeof value === "object" && value !== null && !Array.isArray(value) && !(value instanceof Duration);
}

function compileFilter(filter: Filter, tools: FormatTools): Edit {
  switch (filter.kind) {
    case "delete":
      return () => null;
    case "rename":
      return (_key, value) => [filter.key, value];
    case "replace":
      return (key) => [key, filter.value];
    case "hash":
      return onStrings(shortHash);
    case "ip_mask":
      return onStrings((text) => text.split(",").map((item) => maskAddress(item.trim(), filter)).join(", "));
    case "query":
      return onStrings((text) => editQuery(text, filter.actions));
    case "cookie":
      return onStrings((text) => editPairs(text.split(";").map((pair) => pair.trim()), filter.actions).join("; "));
    case "set_cookie":
      return onStrings((text) => {
        const [pair, ...attributes] = text.split(";");
        return editPairs([pair!], filter.actions).map((kept) => [kept, ...attributes].join(";"))[0] ?? null;
      });
    case "regexp": {
      const replacers = filter.edits.map(({ pattern, replacement }) => tools.replacer(pattern, replacement));
      return onStrings((text) => replacers.reduce((result, replace) => replace(result), text));
    }
  }
}

/** Edits a string, or each string of an array. Null drops one. */
function onStrings(edit: (text: string) => string | null): Edit {
  const one = (value: unknown): unknown => typeof value === "string" ? edit(value) : value;
  return (key, value) => [key, Array.isArray(value) ? value.map(one).filter((item) => item !== null) : one(value)];
}

function shortHash(bytes: string): string {
  return createHash("sha256").update(Buffer.from(bytes, "latin1")).digest("hex").slice(0, 8);
}

/** Keeps the leading bits of an address, which may have a port. What is no address stays. */
export function maskAddress(text: string, bits: { readonly ipv4: number; readonly ipv6: number }): string {
  const withPort = isIP(text) === 0 ? /^(?:\[(.*)\]|([^:]*))(:\d+)$/.exec(text) : null;
  const host = (withPort?.[1] ?? withPort?.[2] ?? text).split("%")[0]!;
  if (isIP(host) === 0 || !ipaddr.isValid(host)) return text;
  const address = ipaddr.process(host);
  const kept = bits[address.kind()];
  const bytes = address.toByteArray().map((byte, at) => byte & (0xff00 >> Math.min(8, Math.max(0, kept - at * 8))));
  const masked = ipaddr.fromByteArray(bytes).toString();
  return withPort === null ? masked : (address.kind() === "ipv6" ? `[${masked}]` : masked) + withPort[3];
}

function editQuery(uri: string, actions: readonly PairAction[]): string {
  const mark = uri.indexOf("?");
  if (mark < 0) return uri;
  const decode = (text: string): string => unescape(text.replaceAll("+", " "));
  const pairs = editPairs(uri.slice(mark + 1).split("&"), actions, decode, encodeURIComponent);
  return uri.slice(0, mark) + (pairs.length > 0 ? "?" + pairs.join("&") : "");
}

function editPairs(
  pairs: readonly string[],
  actions: readonly PairAction[],
  decode: (text: string) => string = String,
  encode: (text: string) => string = String,
): string[] {
  return pairs.flatMap((pair) => {
    const name = pair.split("=", 1)[0]!;
    const decoded = decode(name);
    const action = actions.find((candidate) => candidate.name === decoded);
    if (action === undefined) return [pair];
    if (action.kind === "replace") return [`${name}=${encode(action.value)}`];
    return action.kind === "hash" ? [`${name}=${shortHash(decode(pair.slice(name.length + 1)))}`] : [];
  });
}
