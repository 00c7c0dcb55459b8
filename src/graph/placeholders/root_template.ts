// Renders the folder of `root`, which no request may climb out of.

import { HttpError } from "../../http/error.ts";
import type { Exchange } from "../exchange.ts";
import { formatValue, isFromClient } from "./placeholder.ts";
import { assembleTemplate, compileTemplate, type Template } from "./template.ts";

function countParentSegments(path: string): number {
  return path.split("/").filter((segment) => segment === "..").length;
}

/** A template for a folder, as in `root sites/{host}`. A request that would put a ".." into it gets a 400. */
export function compileRootTemplate(text: string): Template {
  const template = compileTemplate(text);
  if (!template.parts.some((part) => typeof part !== "string" && isFromClient(part))) return template;
  const withoutClient = assembleTemplate(
    template.parts,
    (part) => isFromClient(part) ? () => "x" : (exchange) => formatValue(part.read(exchange)),
  );
  return {
    ...template,
    render(exchange: Exchange): string {
      const root = template.render(exchange);
      if (root.includes("..") && countParentSegments(root) > countParentSegments(withoutClient.render(exchange))) {
        throw new HttpError(400, 'the request would put a ".." into the root');
      }
      return root;
    },
  };
}
