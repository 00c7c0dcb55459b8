// Caddy's directive that Fairway knows only by name. It keeps its place in the order, for the `order` option.

import { ignored } from "../config/schema/forms.ts";
import { type Directive, PASS } from "../graph/directive.ts";

export const push: Directive<null> = {
  name: "push",
  help: "Has no effect.",
  syntax: ignored("browsers have dropped HTTP/2 push"),
  traits: {},
  build: () => PASS,
};
