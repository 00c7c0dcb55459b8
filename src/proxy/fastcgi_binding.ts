// Connects a proxy to the FastCGI transport: finds the script, and reads the request's body first.

import { type Disk, isFolder } from "../files/disk.ts";
import { confine } from "../files/paths.ts";
import type { Context } from "../graph/directive.ts";
import type { Exchange } from "../graph/exchange.ts";
import { formatValue } from "../graph/placeholders/placeholder.ts";
import { compileTemplate } from "../graph/placeholders/template.ts";
import { compileRoot, DISK } from "../graph/site_files.ts";
import { HttpError } from "../http/error.ts";
import { after } from "../http/reply.ts";
import { createFastcgiTransport } from "../upstream/fastcgi/transport.ts";
import type { UpstreamRequest } from "../upstream/transport.ts";
import { toBytes } from "../uri/bytes.ts";
import { formatTarget } from "../uri/target.ts";
import { addClientVariables, findScript, requestVariables } from "./cgi_variables.ts";
import { readFirst } from "./request_body.ts";
import type { Binding } from "./services.ts";
import type { FastcgiTransport } from "./settings.ts";

export function bindFastcgi(data: FastcgiTransport, { services }: Context): Binding {
  const disk = services.use(DISK);
  const transport = createFastcgiTransport(data.timeouts, services.log);
  const siteRootOf = compileRoot(null);
  const rootOf = compileRoot(data.root);
  const splits = data.splits.map((split) => toBytes(split).toLowerCase());
  const env = data.env.map(({ name, value }) => ({ name: toBytes(name), value: compileTemplate(value) }));
  const healthRoot = compileTemplate(data.root ?? "").constant ?? "";

  function variablesFor(exchange: Exchange, request: UpstreamRequest): Map<string, string> {
    const { name, pathInfo } = findScript(request.target.path, splits);
    if ((name + pathInfo).includes("\0")) throw new HttpError(400, "invalid request path");
    const written = rootOf(exchange);
    for (const root of new Set([written, siteRootOf(exchange)])) {
      if (passesThroughFile(disk, root, confine(name))) throw new HttpError(404, "no such script");
    }
    const root = data.resolveRootSymlink ? disk.resolve(written) : written;
    if (root === null) throw new HttpError(502, "resolve_root_symlink: the root does not exist");
    // try_files has cut the path down to the script, and kept the rest here.
    const script = { name, pathInfo: pathInfo || formatValue(exchange.lookUp("http.matchers.file.remainder")) };
    const variables = requestVariables(request, root, script);
    addClientVariables(variables, exchange);
    if (request.purpose === "auth") variables.set("REQUEST_URI", formatTarget(request.target));
    for (const { name, value } of env) variables.set(name, value.render(exchange));
    return variables;
  }

  return {
    transport: {
      ...transport,
      send(request, receiver) {
        request.variables ??= requestVariables(request, healthRoot, findScript(request.target.path, splits));
        return transport.send(request, receiver);
      },
    },
    prepare: (exchange, request) =>
      after(readFirst(exchange, request.body, disk, data.spoolLimit), (body) => {
        request.body = body;
        request.variables = variablesFor(exchange, request);
      }),
  };
}

/** Asked for /up/photo.jpg/x.php, PHP drops names from the end until it finds a file, and would run the photo. */
function passesThroughFile(disk: Disk, root: string, script: string): boolean {
  for (let end = script.indexOf("/", 1); end > 0; end = script.indexOf("/", end + 1)) {
    const stats = disk.stat(root + script.slice(0, end));
    if (typeof stats === "string") return false;
    if (!isFolder(stats)) return true;
  }
  return false;
}
