// The `vars` directive: sets variables for {vars.*} and the `vars` matchers.

import { text } from "../config/schema/arguments.ts";
import { rows } from "../config/schema/blocks.ts";
import { either, form } from "../config/schema/forms.ts";
import { changing, defineDirective, type Directive } from "../graph/directive.ts";
import type { Value } from "../graph/exchange.ts";
import { compileSpans } from "../graph/placeholders/span_template.ts";
import { compileTemplate } from "../graph/placeholders/template.ts";
import { scalar } from "../graph/value_schema.ts";

interface Variable {
  readonly variable: string;
  readonly value: Value;
}

/** Logs read this name, which a config may set for a user that an auth server vouched for. */
const USER_ID = "http.auth.user.id";
const ASSIGNMENT = { name: text, value: scalar };
const block = rows(form(ASSIGNMENT, ({ name, value }): Variable => ({ variable: name, value })));

export const vars: Directive<{ variables: Variable[] }> = defineDirective({
  name: "vars",
  help: "Sets variables for {vars.*} and the `vars` matchers. The most specific line has the last word.",
  syntax: either(
    form(ASSIGNMENT, block, ({ name, value, block }) => ({ variables: [{ variable: name, value }, ...block] })),
    form({}, block, ({ block }, scope) => {
      if (block.length === 0) scope.warn('"vars" names no variable', "write vars <name> <value>");
      return { variables: block };
    }),
  ),
  traits: { changes: "fields" },
  build({ variables }) {
    const compiled = variables.map(({ variable, value }) => {
      const template = typeof value === "string" ? compileTemplate(value) : null;
      return {
        name: compileTemplate(`http.vars.${variable}`),
        template,
        valueOf: template === null ? (): Value => value : compileSpans(template.parts),
        isUser: variable === USER_ID,
      };
    });
    return changing(compiled.flatMap(({ name, template }) => [name, template]), (exchange) => {
      for (const { name, valueOf, isUser } of compiled) {
        const result = valueOf(exchange);
        exchange.define(name.render(exchange), result);
        if (isUser) exchange.define(USER_ID, result);
      }
    });
  },
});
