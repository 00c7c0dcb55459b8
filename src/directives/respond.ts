// The `respond` directive: answers with a status and a body.

import { text } from "../config/schema/arguments.ts";
import { single, subdirectives } from "../config/schema/blocks.ts";
import { flag, one } from "../config/schema/forms.ts";
import { defineDirective, type Directive } from "../graph/directive.ts";
import { withBodyFor } from "../graph/placeholders/body.ts";
import { compileTemplate } from "../graph/placeholders/template.ts";
import { compileStatus } from "../graph/status.ts";
import { type Body, bytesBody } from "../http/body.ts";
import { Fields } from "../http/fields.ts";
import { hasBody } from "../http/status.ts";
import { textAndStatus } from "./status.ts";

/** 100 and 101 belong to the connection. */
const LOWEST_STATUS = 102;

function isJson(content: string): boolean {
  if (!/^\s*[{[]/.test(content) || content.trim().length <= 2) return false;
  try {
    JSON.parse(content);
    return true;
  } catch {
    return false;
  }
}

/** Never HTML, whatever it looks like: a body may hold what a client sent. */
function describe(content: string): { body: Body; type: string } | null {
  if (content === "") return null;
  return { body: bytesBody(content), type: isJson(content) ? "application/json" : "text/plain; charset=utf-8" };
}

const block = subdirectives({
  body: single("The body, if it does not stand on the line.", one("text", text)),
  close: single("Closes the connection after the response.", flag),
});

export const respond: Directive<{ body: string; status: string | null; close: boolean }> = defineDirective({
  name: "respond",
  help: "Answers with a status and a body. The status is 200 by default, or in `handle_errors` the error's.",
  syntax: textAndStatus("body", LOWEST_STATUS, block, (body, status, lines, scope) => {
    if (body && lines.body !== undefined) scope.fail('"respond" has a body both on its line and in its block');
    return { body: lines.body ?? body ?? "", status, close: lines.close ?? false };
  }),
  traits: { answers: "always" },
  lineTraits: ({ status }) => ({
    // An interim response is followed by whatever comes next.
    answers: /^1\d\d$/.test(status ?? "") ? "sometimes" : "always",
    guards: /^4\d\d$/.test(status ?? "") ? "refusal" : undefined,
  }),
  build(data) {
    const template = compileTemplate(data.body, { unknown: "keep" });
    const fixed = template.constant === null ? undefined : describe(template.constant);
    const statusOf = compileStatus(data.status, LOWEST_STATUS, (exchange) => exchange.error?.status ?? 200);
    return (next) =>
      withBodyFor([template], (exchange) => {
        const status = statusOf(exchange);
        if (status < 200) {
          exchange.caller.interim(status, exchange.pendingFields?.clone() ?? new Fields());
          return next(exchange);
        }
        const reply = exchange.reply(status);
        const content = fixed === undefined ? describe(template.render(exchange)) : fixed;
        if (content !== null && hasBody(status)) {
          reply.body = content.body;
          if (fixed === undefined) exchange.madeFrom = template;
          if (!reply.fields.get("content-type")) reply.fields.set("Content-Type", content.type, "content-type");
        }
        if (data.close) reply.fields.set("Connection", "close", "connection");
        return reply;
      });
  },
});
