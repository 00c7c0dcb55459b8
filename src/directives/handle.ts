// The `handle` directive: runs a block of directives, unless a sibling `handle` has matched before.

import type { Route } from "../config/plan.ts";
import { routes } from "../config/schema/blocks.ts";
import { form } from "../config/schema/forms.ts";
import { defineDirective, type Directive } from "../graph/directive.ts";

export const handle: Directive<{ routes: Route[] }> = defineDirective({
  name: "handle",
  help: "Runs a block of directives, unless a sibling `handle` has matched before.",
  syntax: form({}, routes("sorted"), ({ block }) => ({ routes: block })),
  traits: { routes: [] },
  lineTraits: ({ routes }) => ({ routes }),
  build: (data, context) => context.routes(data.routes),
});
