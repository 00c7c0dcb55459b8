// The `tls` matcher. The request came over TLS. With early_data it never holds, as Fairway accepts none.

import { oneOf, optional } from "../config/schema/arguments.ts";
import { form } from "../config/schema/forms.ts";
import { defineMatcher, type Matcher } from "../graph/directive.ts";

export const tls: Matcher<{ earlyData: boolean }> = defineMatcher({
  name: "tls",
  help: "The request came over TLS. With early_data it never holds, as Fairway accepts none.",
  syntax: form({ state: optional(oneOf("early_data")) }, ({ state }) => ({ earlyData: state !== undefined })),
  build: ({ earlyData }) => ({ connection }) => connection.tls !== null && !earlyData,
  subject: (_data, { connection }) => connection.tls === null ? "no TLS" : "TLS, after the handshake",
});
