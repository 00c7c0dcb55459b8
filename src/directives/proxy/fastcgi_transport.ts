import { text } from "../../config/schema/arguments.ts";
import { repeated, single, subdirectives } from "../../config/schema/blocks.ts";
import { flag, form, list, one } from "../../config/schema/forms.ts";
import { size } from "../../config/schema/quantities.ts";
import type { Block, Lowered } from "../../config/schema/shape.ts";
import { durationFromZero } from "../../config/schema/untidy.ts";
import { type Disk, isFolder } from "../../files/disk.ts";
import { confine } from "../../files/paths.ts";
import type { Context } from "../../graph/directive.ts";
import type { Exchange } from "../../graph/exchange.ts";
import { formatValue } from "../../graph/placeholders/placeholder.ts";
import { compileTemplate } from "../../graph/placeholders/template.ts";
import { HttpError } from "../../http/error.ts";
import { after } from "../../http/reply.ts";
import { compileRoot, DISK } from "../../graph/site_files.ts";
import { DEFAULT_DIAL } from "../../upstream/dial.ts";
import type { Timeouts } from "../../upstream/fastcgi/call.ts";
import { createFastcgiTransport } from "../../upstream/fastcgi/transport.ts";
import type { UpstreamRequest } from "../../upstream/transport.ts";
import { toBytes } from "../../uri/bytes.ts";
import { formatTarget } from "../../uri/target.ts";
import type { Binding } from "../../proxy/binding.ts";
import { addClientVariables, findScript, requestVariables } from "../../proxy/cgi_variables.ts";
import { readFirst } from "../../proxy/read_first.ts";

export interface FastcgiTransport {
  readonly protocol: "fastcgi";
  /** As the application sees it; null for the site's root. */
  readonly root: string | null;
  readonly resolveRootSymlink: boolean;
  readonly splits: readonly string[];
  readonly env: readonly { readonly name: string; readonly value: string }[];
  /** The largest request body, in bytes. */
  readonly spoolLimit: number;
  readonly timeouts: Timeouts;
}

/** `php_fastcgi` has these in its own block. */
export const FASTCGI_LINES = {
  root: single("The site's root as the application sees it, if that is another path.", one("path", text)),
  split: single("The endings of a script's name. What follows it is PATH_INFO.", list("endings", text)),
  env: repeated("Sets a variable.", form({ name: text, value: text }, ({ name, value }) => ({ name, value }))),
  resolve_root_symlink: single("Sends the root with its symbolic links resolved.", flag),
  capture_stderr: single("Logs the application's stderr, which is always done.", flag),
  spool_limit: single("The largest request body, as each is read first. The default is 1GiB.", one("size", size)),
  dial_timeout: single("How long to wait for a connection. The default is 3s.", one("duration", durationFromZero)),
  read_timeout: single(
    "How long the application may be silent. The default is no limit.",
    one("duration", durationFromZero),
  ),
  write_timeout: single(
    "How long it may take none of a body. The default is no limit.",
    one("duration", durationFromZero),
  ),
};

type Lines = { readonly [Name in keyof typeof FASTCGI_LINES]: Lowered<typeof FASTCGI_LINES[Name]> };

export const fastcgiBlock: Block<Lines> = subdirectives(FASTCGI_LINES);

export function lowerFastcgi(lines: Lines): FastcgiTransport {
  return {
    protocol: "fastcgi",
    root: lines.root ?? null,
    resolveRootSymlink: lines.resolve_root_symlink ?? false,
    splits: lines.split ?? [],
    env: lines.env,
    spoolLimit: lines.spool_limit || 1024 ** 3,
    timeouts: {
      dial: lines.dial_timeout || DEFAULT_DIAL.timeout,
      read: lines.read_timeout ?? 0,
      write: lines.write_timeout ?? 0,
    },
  };
}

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
