// The `redir` directive: redirects the client, with 302 by default.

import { optional, text, value } from "../config/schema/arguments.ts";
import { form } from "../config/schema/forms.ts";
import { defaultIfFaulty, dropsRest, EMPTY_WORD } from "../config/schema/untidy.ts";
import { defineDirective, type Directive } from "../graph/directive.ts";
import type { Exchange } from "../graph/exchange.ts";
import { withBodyFor } from "../graph/placeholders/body.ts";
import { compileLocation } from "../graph/placeholders/location.ts";
import { compileStatus } from "../graph/status.ts";
import { bytesBody } from "../http/body.ts";
import { fieldValue } from "../http/fields.ts";
import type { Reply } from "../http/reply.ts";

const code = value("permanent, temporary, html, a status from 300 to 399, or 401", (text) => {
  if (text === "permanent" || text === "temporary") return text === "permanent" ? "301" : "302";
  return /^(3\d\d|401|html|\{.*)$/.test(text) ? text : undefined;
}, { choices: ["permanent", "temporary", "html"] });

/** A page that moves a browser on, and leaves other clients where they are. */
function redirectingPage(exchange: Exchange, location: string): Reply {
  const link = location.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);
  const reply = exchange.reply(200);
  exchange.madeFrom = "data";
  reply.body = bytesBody(
    `<!DOCTYPE html>\n<meta http-equiv="refresh" content="0; url=${link}">\n<title>Redirecting</title>\n` +
      `<p>Redirecting to <a href="${link}">${link}</a></p>\n`,
  );
  reply.fields.set("Content-Type", "text/html; charset=utf-8");
  // The location may be a client's, and start with "javascript:".
  reply.fields.add("Content-Security-Policy", "default-src 'none'");
  return reply;
}

export const redir: Directive<{ to: string; code: string | null }> = defineDirective({
  name: "redir",
  help: "Redirects the client, with 302 by default. The query goes along only if {uri} or {query} asks for it.",
  syntax: dropsRest(
    form({ to: text, code: optional(defaultIfFaulty(code, EMPTY_WORD)) }, ({ to, code = null }, scope) => {
      if (code === null && /^(permanent|temporary|3\d\d)$/.test(to)) {
        scope.warn(`this redirects to a page named "${to}"`, `a path before it is a matcher; write redir * <to> ${to}`);
      }
      return { to, code };
    }),
  ),
  traits: { answers: "always" },
  lineTraits: ({ to }) => ({ redirectsTo: to }),
  build({ to, code }) {
    const location = compileLocation(to);
    if (code === "html") {
      return () => withBodyFor([location], (exchange) => redirectingPage(exchange, location.render(exchange)));
    }
    const statusOf = compileStatus(code, 200, () => 302);
    return () =>
      withBodyFor([location], (exchange) => {
        const reply = exchange.reply(statusOf(exchange));
        reply.fields.set("Location", fieldValue(location.render(exchange)), "location");
        return reply;
      });
  },
});
