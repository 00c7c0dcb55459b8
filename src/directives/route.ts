// The `route` directive: runs a block of directives in the order that they are written.

import type { Route } from "../config/plan.ts";
import { routes } from "../config/schema/blocks.ts";
import { form } from "../config/schema/forms.ts";
import { defineDirective, type Directive } from "../graph/directive.ts";

export const route: Directive<{ routes: Route[] }> = defineDirective({
  name: "route",
  help: "Runs a block of directives in the order that they are written.",
  syntax: form({}, routes("written"), ({ block }) => ({ routes: block })),
  traits: { routes: [], keepsOrder: true },
  lineTraits: ({ routes }) => ({ routes }),
  build: (data, context) => context.routes(data.routes),
});
