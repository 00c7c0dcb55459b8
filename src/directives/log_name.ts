// The `log_name` directive: sends the request's access entry to these logs, in place of the site's own.

import { text } from "../config/schema/arguments.ts";
import { dropsBlock, listOrNone } from "../config/schema/untidy.ts";
import { defineDirective, type Directive } from "../graph/directive.ts";
import { ACCESS_OVERRIDES } from "./log/access_overrides.ts";

export const logName: Directive<string[]> = defineDirective({
  name: "log_name",
  help: "Sends the request's access entry to these logs, in place of the site's own.",
  syntax: dropsBlock(listOrNone("names", text, "no log takes the request")),
  traits: {},
  build(names, { services }) {
    const notes = services.use(ACCESS_OVERRIDES);
    return (next) => (exchange) => {
      notes.open(exchange).names = names;
      return next(exchange);
    };
  },
});
