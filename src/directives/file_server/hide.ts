import type { Disk } from "../../files/disk.ts";
import { escapeGlob } from "../../files/glob.ts";
import { compileHiding, type Hiding } from "../../files/hiding.ts";
import type { Exchange } from "../../graph/exchange.ts";
import { formatValue } from "../../graph/placeholders/placeholder.ts";
import { assembleTemplate, compileTemplate } from "../../graph/placeholders/template.ts";
import type { Service } from "../../graph/world.ts";
import { toBytes } from "../../uri/bytes.ts";

/** One config's files are hidden by all of its file servers, of which there may be thousands. */
export const CONFIG_FILES: Service<Set<string>> = { name: "config files", open: () => new Set() };

/** Notes the config's files under both their names, since a root may or may not lead through a symbolic link. */
export function noteConfigFiles(known: Set<string>, files: readonly string[], disk: Disk): ReadonlySet<string> {
  if (known.size > 0) return known;
  for (const file of files.map(toBytes)) known.add(file).add(disk.resolve(file) ?? file);
  return known;
}

/** What is hidden from a request: the config's own files, and the `hide` patterns with their placeholders filled in. */
export function compileHide(
  patterns: readonly string[],
  configFiles: ReadonlySet<string>,
): (exchange: Exchange) => Hiding {
  const templates = patterns.map((pattern) =>
    assembleTemplate(
      compileTemplate(pattern).parts,
      ({ read }) => (exchange) => escapeGlob(formatValue(read(exchange))),
    )
  );
  const matched = compileHiding(templates.flatMap(({ constant }) => constant ?? []));
  const fixed: Hiding = (path) => configFiles.has(path) || matched(path);
  const varying = templates.filter(({ constant }) => constant === null);
  if (varying.length === 0) return () => fixed;
  return (exchange) => {
    const own = compileHiding(varying.map(({ render }) => render(exchange)));
    return (path) => fixed(path) || own(path);
  };
}
