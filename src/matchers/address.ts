// The `remote_ip` and `client_ip` matchers.

import { value } from "../config/schema/arguments.ts";
import { convert } from "../config/schema/forms.ts";
import { listOrNone } from "../config/schema/untidy.ts";
import { defineMatcher, type Matcher } from "../graph/directive.ts";
import type { Exchange } from "../graph/exchange.ts";
import { compileIpRanges } from "../graph/ip_ranges.ts";
import { compileTemplate } from "../graph/placeholders/template.ts";
import { tryCompiling } from "../graph/value_schema.ts";

/** {env.*} may give a range. */
function resolve(range: string): string {
  return compileTemplate(range).constant ?? range;
}

const range = value("an IP address or range", (text, scope) => {
  if (text === "forwarded") scope.fail('"forwarded" is gone from Caddy', "use client_ip, and set trusted_proxies");
  tryCompiling(scope, () => compileIpRanges([resolve(text)]));
  return text;
}, { choices: ["private_ranges"] });

/** What `remote_ip` and `client_ip` share. */
export function addressMatcher(
  name: string,
  help: string,
  addressOf: (exchange: Exchange) => string,
): Matcher<{ ranges: string[] }> {
  return defineMatcher({
    name,
    help,
    syntax: convert(listOrNone("range", range, "it matches no address"), (ranges) => ({ ranges })),
    merge: (first, second) => ({ ranges: [...first.ranges, ...second.ranges] }),
    build({ ranges }) {
      const holds = compileIpRanges(ranges.map(resolve));
      return (exchange) => holds(addressOf(exchange));
    },
    subject: (_data, exchange) => addressOf(exchange),
  });
}

export const clientIp: Matcher<{ ranges: string[] }> = addressMatcher(
  "client_ip",
  "The client is in one of the ranges. Behind one of the server's trusted_proxies, that is the address which it gives.",
  (exchange) => exchange.clientAddress,
);

export const remoteIp: Matcher<{ ranges: string[] }> = addressMatcher(
  "remote_ip",
  "The connection's peer is in one of the ranges.",
  (exchange) => exchange.connection.remoteAddress,
);
