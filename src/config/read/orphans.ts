// Hides the errors that only follow from an earlier one.

import type { Document, Line } from "../document.ts";

/**
 * After a line or an import was lost to an error, takes out the lines that use a matcher or a named route which it may
 * have defined. Their errors would only follow from the first.
 */
export function withoutOrphans(document: Document): Document {
  const routes = new Set(document.namedRoutes.map(({ name }) => name.text));
  const prune = (lines: readonly Line[], outer: (name: string) => boolean): Line[] => {
    const own = new Set(lines.map(({ name }) => name.text));
    const defined = (name: string): boolean => own.has(name) || outer(name);
    return lines.filter(({ name, args }) => {
      if (args[0]?.text.startsWith("@") && !defined(args[0].text)) return false;
      return name.text !== "invoke" || args.length === 0 || routes.has(args.at(-1)!.text);
    }).map((line) => line.block === null ? line : { ...line, block: prune(line.block, defined) });
  };
  return {
    ...document,
    sites: document.sites.map((site) => ({ ...site, lines: prune(site.lines, () => false) })),
    namedRoutes: document.namedRoutes.map((route) => ({ ...route, lines: prune(route.lines, () => false) })),
  };
}
