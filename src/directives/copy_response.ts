import { optional } from "../config/schema/arguments.ts";
import { single, subdirectives } from "../config/schema/blocks.ts";
import { form, one } from "../config/schema/forms.ts";
import { defineDirective, type Directive } from "../graph/directive.ts";
import { compileFinalStatus, finalStatus, requireHeldReply } from "./proxy/response_rules.ts";
import { copyHeldReply } from "../proxy/responses.ts";

export const copyResponse: Directive<{ status: string | null }> = defineDirective({
  name: "copy_response",
  help: "In handle_response, relays the upstream's answer, perhaps with another status.",
  syntax: form(
    { status: optional(finalStatus) },
    subdirectives({ status: single("The status to send instead.", one("status", finalStatus)) }),
    ({ status, block }, scope) => {
      requireHeldReply("copy_response", scope);
      return { status: block.status ?? status ?? null };
    },
  ),
  build(data) {
    const status = data.status === null ? null : compileFinalStatus(data.status);
    return () => (exchange) => copyHeldReply(exchange, status && status(exchange));
  },
});
