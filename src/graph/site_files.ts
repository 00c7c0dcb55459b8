// The disk and the root folder, for every line that reads a site's files.

import type { Disk } from "../files/disk.ts";
import { LocalDisk } from "../files/local_disk.ts";
import { absolute } from "../files/paths.ts";
import type { Exchange } from "./exchange.ts";
import { compileRootTemplate } from "./placeholders/root_template.ts";
import type { Service } from "./services.ts";

/** Lasting, so that its bounds hold for the process and its cache outlives a reload. */
export const DISK: Service<Disk> = { name: "disk", lasting: true, open: () => new LocalDisk() };

/** Gives the absolute folder that a request's paths lie below: `own`, or the site's `root`, or the working folder. */
export function compileRoot(own: string | null): (exchange: Exchange) => string {
  const { render } = compileRootTemplate(own ?? "{http.vars.root}");
  let written: string | null = null;
  let resolved = "";
  return (exchange) => {
    const root = render(exchange);
    // Most sites have one root, which is then resolved once.
    if (root !== written) resolved = absolute(written = root);
    return resolved;
  };
}
