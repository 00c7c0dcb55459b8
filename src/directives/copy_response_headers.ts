// The `copy_response_headers` directive: in handle_response, sets the fields of the upstream's answer on the response.

import { text } from "../config/schema/arguments.ts";
import { joined, subdirectives } from "../config/schema/blocks.ts";
import { form } from "../config/schema/forms.ts";
import { listOrNone } from "../config/schema/untidy.ts";
import { defineDirective, type Directive } from "../graph/directive.ts";
import { Fields } from "../http/fields.ts";
import { copyHeldFields } from "../proxy/responses.ts";
import { checkHeldReply } from "./proxy/response_rules.ts";

export const copyResponseHeaders: Directive<{ include: string[]; exclude: string[] }> = defineDirective({
  name: "copy_response_headers",
  help: "In handle_response, sets the fields of the upstream's answer on the response.",
  syntax: form(
    {},
    subdirectives({
      include: joined("The only fields to copy.", listOrNone("field", text)),
      exclude: joined("Fields not to copy.", listOrNone("field", text)),
    }),
    ({ block }, scope) => {
      checkHeldReply("copy_response_headers", scope);
      if (block.include.length > 0 && block.exclude.length > 0) scope.fail("include and exclude cannot both be given");
      return block;
    },
  ),
  traits: {},
  build({ include, exclude }) {
    const named = new Set([...include, ...exclude].map((name) => name.toLowerCase()));
    // The length is that of the upstream's body, which need not be the one that is sent.
    const unwanted = (key: string): boolean => key === "content-length" || named.has(key) !== include.length > 0;
    return (next) => (exchange) => {
      const copies = copyHeldFields(exchange);
      copies.deleteWhere(unwanted);
      (exchange.pendingFields ??= new Fields()).append(copies);
      return next(exchange);
    };
  },
});
