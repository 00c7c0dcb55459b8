// Decides which files `file_server` treats as absent.

import type { Disk } from "../../files/disk.ts";
import { escapeGlob } from "../../uri/name_glob.ts";
import { compileHiding, type Hiding } from "../../files/hiding.ts";
import { baseName } from "../../files/paths.ts";
import type { Exchange } from "../../graph/exchange.ts";
import { formatValue } from "../../graph/placeholders/placeholder.ts";
import { assembleTemplate, compileTemplate } from "../../graph/placeholders/template.ts";
import type { Service } from "../../graph/services.ts";
import { toBytes } from "../../uri/bytes.ts";

interface ConfigFiles {
  readonly paths: Set<string>;
  /** The last names of `paths`. */
  readonly names: Set<string>;
}

/** One config's files are hidden by all of its file servers, of which there may be thousands. */
export const CONFIG_FILES: Service<ConfigFiles> = {
  name: "config files",
  open: () => ({ paths: new Set(), names: new Set() }),
};

/** Hides the config's files, whichever symbolic links lie on the way to them from the config or from a root. */
export function hideConfigFiles({ paths, names }: ConfigFiles, files: readonly string[], disk: Disk): Hiding {
  if (paths.size === 0) {
    for (const file of files.map(toBytes)) paths.add(file).add(disk.resolve(file) ?? file);
    for (const path of paths) names.add(baseName(path));
  }
  return (path) => names.has(baseName(path)) && (paths.has(path) || paths.has(disk.resolve(path) ?? path));
}

/** What is hidden from a request: the config's own files, and the `hide` patterns with their placeholders filled in. */
export function compileHide(
  patterns: readonly string[],
  isConfigFile: Hiding,
): (exchange: Exchange) => Hiding {
  const templates = patterns.map((pattern) =>
    assembleTemplate(
      compileTemplate(pattern).parts,
      ({ read }) => (exchange) => escapeGlob(formatValue(read(exchange))),
    )
  );
  const matched = compileHiding(templates.flatMap(({ constant }) => constant ?? []));
  const fixed: Hiding = (path) => isConfigFile(path) || matched(path);
  const varying = templates.filter(({ constant }) => constant === null);
  if (varying.length === 0) return () => fixed;
  return (exchange) => {
    const own = compileHiding(varying.map(({ render }) => render(exchange)));
    return (path) => fixed(path) || own(path);
  };
}
