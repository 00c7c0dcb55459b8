// The disk and the root folder, for every line that reads a site's files.

import type { Disk } from "../files/disk.ts";
import { LocalDisk } from "../files/local_disk.ts";
import { absolute } from "../files/paths.ts";
import type { Exchange, Value } from "./exchange.ts";
import { compileRootTemplate } from "./placeholders/root_template.ts";
import type { Service } from "./services.ts";

/** Lasting, so that its bounds hold for the process and its cache outlives a reload. */
export const DISK: Service<Disk> = { name: "disk", lasting: true, open: () => new LocalDisk() };

/** No file lies below it. It stands for a file system that is not registered, as none is without plugins. */
export const EMPTY_ROOT = "/dev/null/none";

export function isLocalFileSystem(name: Value | undefined): boolean {
  return !name || name === "default";
}

/** Gives the absolute folder that a request's paths lie below: `own`, or the site's `root`, or the working folder. */
export function compileRoot(own: string | null): (exchange: Exchange) => string {
  const { render } = compileRootTemplate(own ?? "{http.vars.root}");
  let written: string | null = null;
  let resolved = "";
  return (exchange) => {
    const root = isLocalFileSystem(exchange.lookUp("http.vars.fs")) ? render(exchange) : EMPTY_ROOT;
    // Most sites have one root, which is then resolved once.
    if (root !== written) resolved = absolute(written = root);
    return resolved;
  };
}
