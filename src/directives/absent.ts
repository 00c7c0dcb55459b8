// Caddy's directives that Fairway knows only by name. They keep their place in the order, for the `order` option.

import { ignored, lacking } from "../config/schema/forms.ts";
import type { Shape } from "../config/schema/shape.ts";
import { type Directive, PASS } from "../graph/directive.ts";

function absent(name: string, help: string, syntax: Shape<null>): Directive<null> {
  return { name, help, syntax, traits: {}, build: () => PASS };
}

export const tracing: Directive<null> = absent("tracing", "Has no effect.", ignored("no spans are exported"));
export const push: Directive<null> = absent("push", "Has no effect.", ignored("browsers have dropped HTTP/2 push"));
export const fs: Directive<null> = absent("fs", "Not in Fairway.", lacking("files are served from the disk only"));
export const templates: Directive<null> = absent("templates", "Not in Fairway.", lacking("for includes, see ssi"));

export const timeouts: Directive<null> = absent(
  "timeouts",
  "Not in Fairway.",
  lacking("set them for a whole listener, in the global option servers { timeouts { … } }"),
);
