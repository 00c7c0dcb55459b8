// The table of all placeholders and their shorthands.

import { BODY_PLACEHOLDERS } from "./body.ts";
import type { Definition, Placeholder, Source } from "./placeholder.ts";
import { REPLY_PLACEHOLDERS } from "./reply.ts";
import { REQUEST_PLACEHOLDERS } from "./request.ts";
import { SYSTEM_PLACEHOLDERS } from "./system.ts";
import { TARGET_PLACEHOLDERS } from "./target.ts";
import { TLS_PLACEHOLDERS } from "./tls.ts";

/** Every placeholder with its shorthand and a line of help. A name that ends in "*" stands for a family. */
export const PLACEHOLDERS: readonly Definition[] = [
  ...TARGET_PLACEHOLDERS,
  ...REQUEST_PLACEHOLDERS,
  ...BODY_PLACEHOLDERS,
  ...TLS_PLACEHOLDERS,
  ...REPLY_PLACEHOLDERS,
  ...SYSTEM_PLACEHOLDERS,
];

const FAMILIES = PLACEHOLDERS.filter(({ name }) => name.endsWith("*"));
const SINGLES = new Map(PLACEHOLDERS.filter((row) => !FAMILIES.includes(row)).map((row) => [row.name, row]));
const SHORTHANDS = new Map([...SINGLES.values()].map(({ shorthand, name }) => [shorthand, name]));

/** A short prefix, the full one, and what may follow. {file.base} is a shorthand, while {file./etc/motd} is not. */
const SHORT_PREFIXES: readonly (readonly [string, string, RegExp])[] = [
  ["header.", "http.request.header.", /^[\w-]*$/],
  ["cookie.", "http.request.cookie.", /^[\w-]*$/],
  ["labels.", "http.request.host.labels.", /^[\w-]*$/],
  ["path.", "http.request.uri.path.", /^[\w-]*$/],
  ["file.", "http.request.uri.path.file.", /^[\w-]*$/],
  ["query.", "http.request.uri.query.", /^[\w-]*$/],
  ["vars.", "http.vars.", /^[\w-]*$/],
  ["file_match.", "http.matchers.file.", /^[\w-]*$/],
  ["re.", "http.regexp.", /^[\w.-]*$/],
  ["rp.", "http.reverse_proxy.", /^[\w.-]*$/],
  ["resp.", "http.intercept.", /^[\w.-]*$/],
  ["err.", "http.error.", /^[\w.-]*$/],
];

/** The full name for a shorthand. Any other name stays as it is. */
export function fullName(name: string): string {
  for (const [short, full, allowed] of SHORT_PREFIXES) {
    if (name.startsWith(short) && allowed.test(name.slice(short.length))) return full + name.slice(short.length);
  }
  return SHORTHANDS.get(name) ?? name;
}

/** The row that a full name or a shorthand belongs to. */
export function findDefinition(written: string): Definition | undefined {
  const name = fullName(written);
  return SINGLES.get(name) ?? FAMILIES.find((family) => name.startsWith(family.name.slice(0, -1)));
}

/** Takes what stands between the braces. A name that is not in the table is looked up on the exchange. */
export function compilePlaceholder(written: string): Placeholder {
  const name = fullName(written);
  const definition = findDefinition(name);
  const source: Source = definition?.source(name.slice(definition.name.length - 1)) ??
    { read: (exchange) => exchange.lookUp(name), isDefined: true };
  return { name, ...source };
}
