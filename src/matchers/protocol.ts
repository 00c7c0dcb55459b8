// The `protocol` matcher.

import { oneOf } from "../config/schema/arguments.ts";
import { form } from "../config/schema/forms.ts";
import { keptIfFaulty } from "../config/schema/untidy.ts";
import { defineMatcher, type Matcher } from "../graph/directive.ts";
import type { Exchange } from "../graph/exchange.ts";

const TESTS: Readonly<Record<string, (exchange: Exchange) => boolean>> = {
  "http": ({ connection }) => connection.tls === null,
  "https": ({ connection }) => connection.tls !== null,
  "grpc": ({ fields }) => fields.get("content-type")?.startsWith("application/grpc") ?? false,
  "http/1.0": ({ protocol }) => protocol === "HTTP/1.0",
  "http/1.0+": () => true,
  "http/1.1": ({ protocol }) => protocol === "HTTP/1.1",
  "http/1.1+": ({ protocol }) => protocol !== "HTTP/1.0",
  "http/2": ({ protocol }) => protocol === "HTTP/2.0",
  "http/2+": ({ protocol }) => protocol === "HTTP/2.0",
  "http/3": () => false,
  "http/3+": () => false,
};

export const protocol: Matcher<{ protocol: string }> = defineMatcher({
  name: "protocol",
  help: "The request came by this scheme, as gRPC, or in this HTTP version; a + means that version or a later one.",
  syntax: form(
    { protocol: keptIfFaulty(oneOf(...Object.keys(TESTS)), "no request matches it") },
    ({ protocol }) => ({ protocol }),
  ),
  merge(_first, second, scope) {
    scope.warn('"protocol" is set again', "this line wins");
    return second;
  },
  build: ({ protocol }) => Object.hasOwn(TESTS, protocol) ? TESTS[protocol]! : () => false,
  subject: ({ protocol }, exchange) =>
    protocol === "grpc"
      ? exchange.fields.get("content-type") ?? ""
      : `${exchange.protocol} over ${exchange.connection.tls ? "https" : "http"}`,
});
