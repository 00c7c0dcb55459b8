// The `copy_response` directive: in handle_response, relays the upstream's answer, perhaps with another status.

import { optional } from "../config/schema/arguments.ts";
import { single, subdirectives } from "../config/schema/blocks.ts";
import { form, one } from "../config/schema/forms.ts";
import type { Argument } from "../config/schema/shape.ts";
import { ANY_WORD, dropsWords, ifFaulty } from "../config/schema/untidy.ts";
import { defineDirective, type Directive } from "../graph/directive.ts";
import { compileFinalStatus, copyHeldReply } from "../proxy/responses.ts";
import { checkHeldReply, finalStatus } from "./proxy/response_rules.ts";
import { statusOrError } from "./status.ts";

/** On the line itself, Caddy passes over a word that is no status. */
const statusOnLine: Argument<string | undefined> = ifFaulty(finalStatus, ANY_WORD, "it is ignored", () => undefined);

export const copyResponse: Directive<{ status: string | null }> = defineDirective({
  name: "copy_response",
  help: "In handle_response, relays the upstream's answer, perhaps with another status.",
  syntax: dropsWords(form(
    { status: optional(statusOnLine) },
    subdirectives({ status: single("The status to send instead.", one("status", statusOrError(finalStatus))) }),
    ({ status, block }, scope) => {
      checkHeldReply("copy_response", scope);
      return { status: block.status ?? status ?? null };
    },
  )),
  traits: { answers: "always", serves: "upstream" },
  build(data) {
    const status = data.status === null ? null : compileFinalStatus(data.status);
    return () => (exchange) => copyHeldReply(exchange, status && status(exchange));
  },
});
