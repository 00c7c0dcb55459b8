// The `host` matcher. The Host field, without its port, is one of these names, in any case.

import { domainToASCII } from "node:url";
import { value } from "../config/schema/arguments.ts";
import { convert, list } from "../config/schema/forms.ts";
import { defineMatcher, type Matcher } from "../graph/directive.ts";
import type { Exchange } from "../graph/exchange.ts";
import { formatValue } from "../graph/placeholders/placeholder.ts";
import { assembleTemplate, compileTemplate } from "../graph/placeholders/template.ts";
import { hostName } from "../graph/site_table.ts";
import { isAscii } from "../uri/bytes.ts";

const hostPattern = value("a host name", (text, scope) => {
  if (/^[^:{]*:\d+$|\/(?![^{]*\})/.test(text)) {
    scope.warn(`no host matches "${text}"`, "write the name alone, without a scheme, port or path");
  }
  const labels = text.split(".").map((label) => isAscii(label) ? label : domainToASCII(label) || undefined);
  return labels.includes(undefined) ? undefined : labels.join(".");
});

/** A "*" stands for one whole label. */
function fitsLabels(labels: readonly string[], name: string): boolean {
  const found = name.split(".");
  return found.length === labels.length && labels.every((label, at) => label === "*" || label === found[at]);
}

/** The name, if the pattern is one that has no wildcard and no placeholder of a request. */
function exactName(pattern: string): string | null {
  const { constant } = compileTemplate(pattern);
  return constant === null || constant.includes("*")
    ? null
    : hostName(constant.includes(":") ? `[${constant}]` : constant);
}

function compileLoose(pattern: string): (name: string, exchange: Exchange) => boolean {
  const { constant, parts } = compileTemplate(pattern);
  if (constant !== null) {
    const labels = constant.toLowerCase().split(".");
    return (name) => fitsLabels(labels, name);
  }
  // A star that a placeholder gives is no wildcard, and no host name has one.
  const { render } = assembleTemplate(
    parts,
    ({ read }) => (exchange) => formatValue(read(exchange)).replaceAll("*", "\\*"),
  );
  return (name, exchange) => fitsLabels(render(exchange).toLowerCase().split("."), name);
}

export const host: Matcher<{ hosts: string[] }> = defineMatcher({
  name: "host",
  help: "The Host field, without its port, is one of these names, in any case. A * stands for one label.",
  syntax: convert(list("host", hostPattern), (hosts) => ({ hosts })),
  merge: (first, second) => ({ hosts: [...first.hosts, ...second.hosts] }),
  build({ hosts }) {
    const exact = new Set(hosts.map(exactName));
    const loose = hosts.filter((pattern) => exactName(pattern) === null).map(compileLoose);
    return (exchange) => {
      const name = hostName(exchange.host);
      return exact.has(name) || loose.some((fits) => fits(name, exchange));
    };
  },
  reach({ hosts }) {
    const prefixes = hosts.flatMap((pattern) => exactName(pattern) ?? []);
    return prefixes.length === hosts.length ? { of: "host", prefixes } : null;
  },
  subject: (_data, exchange) => hostName(exchange.host),
});
