// The `error` directive: raises an error for `handle_errors`, with the status 500 by default.

import { text } from "../config/schema/arguments.ts";
import { single, subdirectives } from "../config/schema/blocks.ts";
import { one } from "../config/schema/forms.ts";
import { defineDirective, type Directive } from "../graph/directive.ts";
import { withBodyFor } from "../graph/placeholders/body.ts";
import { compileTemplate } from "../graph/placeholders/template.ts";
import { compileStatus } from "../graph/status.ts";
import { HttpError } from "../http/error.ts";
import { toText } from "../uri/bytes.ts";
import { textAndStatus } from "./status.ts";

const LOWEST_STATUS = 200;
const block = subdirectives({ message: single("The message, if it does not stand on the line.", one("text", text)) });

export const error: Directive<{ message: string; status: string | null }> = defineDirective({
  name: "error",
  help: "Raises an error for `handle_errors`, with the status 500 by default. A client never sees the message.",
  syntax: textAndStatus("message", LOWEST_STATUS, block, (message, status, lines, scope) => {
    if (message && lines.message !== undefined) scope.fail('"error" has a message both on its line and in its block');
    return { message: lines.message ?? message ?? "", status };
  }),
  traits: { answers: "always", guards: "refusal" },
  build(data) {
    const message = compileTemplate(data.message, { unknown: "keep" });
    const statusOf = compileStatus(data.status, LOWEST_STATUS, () => 500);
    return () =>
      withBodyFor([message], (exchange) => {
        throw new HttpError(statusOf(exchange), toText(message.render(exchange)));
      });
  },
});
