// The `rewrite` directive: sets the path, the query or both.

import { text } from "../config/schema/arguments.ts";
import { form } from "../config/schema/forms.ts";
import { dropsBlock } from "../config/schema/untidy.ts";
import { changing, defineDirective, type Directive } from "../graph/directive.ts";
import { compileRewrite } from "../graph/rewrite.ts";

export const rewrite: Directive<{ to: string }> = defineDirective({
  name: "rewrite",
  help: "Sets the path, the query or both. Of the rewrites in one block, only the first that matches runs.",
  matcher: "unless-alone",
  syntax: dropsBlock(form({ to: text }, ({ to }) => ({ to }))),
  traits: { changes: "target" },
  lineTraits: ({ to }) => ({ pathEdits: [{ kind: "template", text: to }] }),
  build({ to }) {
    const rewrite = compileRewrite(to);
    return changing([rewrite], (exchange) => {
      exchange.target = rewrite.apply(exchange);
    });
  },
});
