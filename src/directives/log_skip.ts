// The `log_skip` directive: leaves the request out of the access log.

import { flag } from "../config/schema/forms.ts";
import { defineDirective, type Directive } from "../graph/directive.ts";

/** As in Caddy it is a variable, so `vars` can set it too. */
export const SKIP_VARIABLE = "http.vars.log_skip";

export const logSkip: Directive<true> = defineDirective({
  name: "log_skip",
  aliases: ["skip_log"],
  help: "Leaves the request out of the access log.",
  syntax: flag,
  traits: {},
  build: () => (next) => (exchange) => {
    exchange.define(SKIP_VARIABLE, true);
    return next(exchange);
  },
});
