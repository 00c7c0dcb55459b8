// The `ssi` directive: expands <!--# include virtual="…" --> in HTML, each by a GET through the site\'s routes.

import { decode } from "../compression/decompress.ts";
import { refine, value } from "../config/schema/arguments.ts";
import { joined, single, subdirectives } from "../config/schema/blocks.ts";
import { form, list, one } from "../config/schema/forms.ts";
import { duration, integer, size } from "../config/schema/quantities.ts";
import type { Argument } from "../config/schema/shape.ts";
import { defineDirective, type Directive } from "../graph/directive.ts";
import type { Exchange, Step } from "../graph/exchange.ts";
import { ExpandedBody } from "../graph/ssi/expanded_body.ts";
import { dropSourceFields, type IncludeLimits, nestingOf, wholeRequest } from "../graph/ssi/page.ts";
import type { Fields } from "../http/fields.ts";
import type { Reply } from "../http/reply.ts";

export interface Ssi extends IncludeLimits {
  readonly types: readonly string[];
}

const mediaType = value(
  "a media type such as text/html",
  (word) => /^[\w.+-]+\/[\w.+-]+$/.test(word) ? word.toLowerCase() : undefined,
);

function aboveZero(argument: Argument<number>): Argument<number> {
  return refine(argument, (amount, scope) => amount > 0 ? amount : scope.fail("this must be more than 0"));
}

const syntax = form(
  {},
  subdirectives({
    mime: joined(
      "The media types to expand: text/html and application/xhtml+xml by default.",
      list("types", mediaType),
    ),
    max_depth: single("How deep includes may nest: 8 by default.", one("depth", integer(1, 50))),
    max_includes: single(
      "How many includes one request may cause, nested ones too: 500 by default.",
      one("count", integer(1)),
    ),
    buffer: single(
      "How much of an include is held back until it is whole: 256KiB by default.",
      one("size", aboveZero(size)),
    ),
    timeout: single(
      "How long an include may keep the page waiting: 30s by default.",
      one("duration", aboveZero(duration)),
    ),
  }),
  ({ block }): Ssi => ({
    types: block.mime.length > 0 ? block.mime : ["text/html", "application/xhtml+xml"],
    maxDepth: block.max_depth ?? 8,
    maxIncludes: block.max_includes ?? 500,
    buffer: block.buffer ?? 262_144,
    timeout: block.timeout ?? 30_000,
  }),
);

const PAGE_PATH = /(?:\/|\.(?:[sx]?html?|php))$/i;
const NO_EXTENSION = /\/[^./]*$/;

/** The replies that are expanded already. A second `ssi` on the way must not read an include's text as commands. */
const expanded = new WeakSet<Reply>();

/** A 304 or a range would speak of the page's source. Which replies are pages shows only later, so the path must tell. */
function askForWholePage({ method, target: { path }, fields }: Exchange): void {
  if (method !== "GET" && method !== "HEAD") return;
  const page = PAGE_PATH.test(path);
  if (page || NO_EXTENSION.test(path)) {
    fields.deleteWhere((key) => key === "if-none-match" || key === "if-modified-since");
  }
  // The answer to several ranges would not show its type.
  if (page || fields.get("range")?.includes(",")) fields.deleteWhere((key) => key === "range" || key === "if-range");
}

function mediaTypeOf(fields: Fields): string {
  return (fields.get("content-type") ?? "").split(";", 1)[0]!.trim().toLowerCase();
}

export const ssi: Directive<Ssi> = defineDirective({
  name: "ssi",
  help: 'Expands <!--# include virtual="…" --> in HTML, each by a GET through the site\'s routes.',

  syntax,
  traits: { subrequests: true },
  build(settings, { services: { log } }): Step {
    async function expand(exchange: Exchange, reply: Reply): Promise<Reply> {
      const nesting = nestingOf(exchange);
      if (reply.status === 206 && exchange.parent === null && exchange.original.method === "GET") {
        // A part of a page that its path did not give away: ask again, for all of it.
        reply.body?.cancel();
        return exchange.site!.routes(wholeRequest(exchange, exchange.requested, nesting));
      }
      if (!await decode(reply)) {
        log("warn", "http.handlers.ssi", "a page was not expanded, as its Content-Encoding is not known");
        return reply;
      }
      expanded.add(reply);
      dropSourceFields(reply.fields);
      reply.body &&= new ExpandedBody(reply.body, { ...nesting, exchange, limits: settings, log });
      return reply;
    }

    return (next) => async (exchange) => {
      // On a copy, so that `encode` and the error routes still see what the client asked for.
      const { fields } = exchange;
      exchange.fields = fields.clone();
      exchange.fields.set("Accept-Encoding", "identity");
      askForWholePage(exchange);
      try {
        const reply = await next(exchange);
        const isPage = reply.tunnel === null && settings.types.includes(mediaTypeOf(reply.fields));
        return isPage && !expanded.has(reply) ? expand(exchange, reply) : reply;
      } finally {
        exchange.fields = fields;
      }
    };
  },
});
