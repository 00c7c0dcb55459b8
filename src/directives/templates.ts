// The `templates` directive: runs responses as Go templates.

import { text, value } from "../config/schema/arguments.ts";
import { single, subdirectives } from "../config/schema/blocks.ts";
import { form, lacking, list, one } from "../config/schema/forms.ts";
import { dropsUnknownLines, dropsWords } from "../config/schema/untidy.ts";
import { defineDirective, type Directive } from "../graph/directive.ts";
import type { Exchange } from "../graph/exchange.ts";
import { compileRoot, DISK } from "../graph/site_files.ts";
import { dropSourceFields } from "../graph/ssi/page.ts";
import type { Reply } from "../http/reply.ts";
import { toBytes } from "../uri/bytes.ts";

interface Templates {
  readonly types: readonly string[];
  readonly delimiters: readonly [string, string];
  readonly root: string | null;
}

const delimiter = value("a delimiter", (text) => text === "" ? undefined : text);

export const templates: Directive<Templates> = defineDirective({
  name: "templates",
  help: "Runs text responses as Go templates, with Caddy's functions and Sprig's.",
  syntax: dropsWords(form(
    {},
    dropsUnknownLines(subdirectives({
      mime: single("The media types to run: text/html, text/plain and text/markdown by default.", list("types", text)),
      between: single(
        "The delimiters of actions; {{ and }} by default.",
        form({ open: delimiter, close: delimiter }, ({ open, close }) => [open, close] as const),
      ),
      root: single("The folder that templates read from, instead of the site's root.", one("path", text)),
      extensions: single("Plugins' functions.", lacking("Fairway does not load plugins")),
    })),
    ({ block }): Templates => ({
      types: block.mime ?? ["text/html", "text/plain", "text/markdown"],
      delimiters: block.between ?? ["{{", "}}"],
      root: block.root ?? null,
    }),
  )),
  traits: { subrequests: true, readsFiles: true },
  build({ types, delimiters, root }, { services }) {
    const [disk, rootOf] = [services.use(DISK), compileRoot(root)];
    const isTemplate = ({ fields, tunnel }: Reply): boolean =>
      tunnel === null && types.some((type) => fields.get("content-type")?.includes(type));
    const withoutRange = ({ fields }: Exchange): void =>
      fields.deleteWhere((key) => key === "range" || key === "if-range");
    let engine: typeof import("../graph/templates/rendering.ts") | undefined;

    return (next) => async (exchange) => {
      const { target, method } = exchange;
      // A range would show a part of the source. Which replies are templates shows only later, and not for several ranges.
      if (method !== "GET" || exchange.fields.get("range")?.includes(",")) withoutRange(exchange);
      let reply = await next(exchange);
      if (reply.status === 206 && isTemplate(reply) && exchange.fields.has("range")) {
        reply.body?.cancel();
        withoutRange(exchange);
        exchange.target = target;
        reply = await next(exchange);
      }
      if (!isTemplate(reply) || exchange.madeFrom === "data") return reply;
      dropSourceFields(reply.fields);
      if (reply.body === null) return reply;
      engine ??= await import("../graph/templates/rendering.ts");
      return await engine.renderReply(reply, exchange, {
        disk,
        root: rootOf(exchange),
        delimiters: [toBytes(delimiters[0]), toBytes(delimiters[1])],
      });
    };
  },
});
