// The `request_header` directive: edits the request's fields.

import { dropsBlock } from "../config/schema/untidy.ts";
import { changing, defineDirective, type Directive } from "../graph/directive.ts";
import { compileFieldEdits, type FieldEdit } from "../graph/field_edits.ts";
import { compileFieldProtection } from "../graph/field_protection.ts";
import { requestFieldEdit } from "../graph/field_schema.ts";

export const requestHeader: Directive<FieldEdit> = defineDirective({
  name: "request_header",
  help: "Edits the request's fields: sets one, adds (+), deletes (-), or replaces in its value.",
  syntax: dropsBlock(requestFieldEdit),
  traits: { changes: "fields" },
  lineTraits: (edit) => ({ requestEdits: [edit] }),
  build(edit) {
    const editor = compileFieldEdits([edit]);
    const claim = compileFieldProtection([edit]);
    return changing([editor], (exchange) => {
      exchange.host = editor.applyWithHost(exchange.fields, exchange.host, exchange);
      claim(exchange.fields);
    });
  },
});
