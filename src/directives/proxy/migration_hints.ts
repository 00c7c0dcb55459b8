// Errors for lines that people bring from Caddy 1, or put outside `transport`.

import { many, text, when } from "../../config/schema/arguments.ts";
import { form } from "../../config/schema/forms.ts";
import type { Shape } from "../../config/schema/shape.ts";
import { HTTP_LINES } from "./http_transport.ts";

const FROM_CADDY_1: Readonly<Record<string, string>> = {
  transparent: "remove it: Host and the X-Forwarded fields are passed by default",
  websocket: "remove it: WebSockets need no setting",
  without: "use handle_path or mount to take a prefix off",
  header_upstream: "it is called header_up now",
  header_downstream: "it is called header_down now",
  insecure_skip_verify: "it is tls_insecure_skip_verify now, inside transport http",
};

const slip = when(text, (word) => Object.hasOwn(FROM_CADDY_1, word.text) || Object.hasOwn(HTTP_LINES, word.text));

const refusal = form({ name: slip, rest: many(text) }, ({ name }, scope) => {
  if (Object.hasOwn(FROM_CADDY_1, name)) scope.fail(`"${name}" is from Caddy 1`, FROM_CADDY_1[name]);
  return scope.fail(`"${name}" belongs to the transport`, "put it in a block of its own: transport http { … }");
});

/** Lines that people often put into a proxy's block, each refused in its own words. The reference leaves them out. */
export const migrationHints: Shape<never> = { forms: refusal.forms.map((form) => ({ ...form, support: "lacking" })) };
