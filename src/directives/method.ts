// The `method` directive: changes the request's method.

import { value } from "../config/schema/arguments.ts";
import { form } from "../config/schema/forms.ts";
import { dropsBlock, EMPTY_WORD, ifFaulty } from "../config/schema/untidy.ts";
import { changing, defineDirective, type Directive } from "../graph/directive.ts";
import { compileTemplate } from "../graph/placeholders/template.ts";
import { HttpError } from "../http/error.ts";
import { isToken } from "../http/fields.ts";

/** CONNECT takes no path, and an upstream's 200 to it would open a tunnel. */
function isMethod(text: string): boolean {
  return isToken(text) && text.toUpperCase() !== "CONNECT";
}

const verb = value("a method", (text) => text.includes("{") || isMethod(text) ? text : undefined);

export const method: Directive<{ method: string }> = defineDirective({
  name: "method",
  help: "Changes the request's method.",
  syntax: dropsBlock(
    form({
      method: ifFaulty(verb, EMPTY_WORD, "the method stays", () => "{http.request.method}"),
    }, ({ method }) => ({ method })),
  ),
  traits: { changes: "method" },
  build({ method }) {
    const template = compileTemplate(method);
    return changing([template], (exchange) => {
      const verb = template.render(exchange);
      if (!isMethod(verb)) throw new HttpError(400, `${method} does not give a method`);
      exchange.method = verb.toUpperCase();
    });
  },
});
