// Answers a request from the files below a root.

import { type Coding, compileNegotiation, SIDECAR_SUFFIXES, varyByCoding } from "../../compression/codings.ts";
import { type FileStat, isFolder, isRegular, type Miss, type OpenFile } from "../../files/disk.ts";
import { sendFile, versionOf } from "../../files/file_reply.ts";
import type { Hiding } from "../../files/hiding.ts";
import type { ListingOptions } from "../../files/listing/listing.ts";
import { loadMediaTypes, type MediaTypes } from "../../files/media_type.ts";
import { confine } from "../../files/paths.ts";
import type { Context } from "../../graph/directive.ts";
import type { Exchange, Handler, Step } from "../../graph/exchange.ts";
import { compileTemplate } from "../../graph/placeholders/template.ts";
import { HttpError } from "../../http/error.ts";
import { Fields, fieldValue } from "../../http/fields.ts";
import type { MaybePromise, Reply } from "../../http/reply.ts";
import { compileRoot, DISK } from "../../graph/site_files.ts";
import { toBytes } from "../../uri/bytes.ts";
import { decodePath } from "../../uri/view.ts";
import { compileBrowse, LISTINGS } from "./browse.ts";
import { isCanonical, isNamedByClient, redirectToCanonical } from "./canonical.ts";
import { compileHide, CONFIG_FILES, hideConfigFiles } from "./hide.ts";

export interface FileServer {
  /** Null for the site's root. */
  readonly root: string | null;
  readonly index: readonly string[];
  readonly hide: readonly string[];
  readonly browse: ListingOptions | null;
  readonly precompressed: readonly Coding[];
  readonly status: string | null;
  readonly passThru: boolean;
  readonly canonicalUris: boolean;
  readonly etagFileExtensions: readonly string[];
}

export const STATUS = /^[2-9]\d\d$/;

const REFUSALS: Readonly<Record<Miss, readonly [status: number, message: string]>> = {
  absent: [404, "Not Found"],
  forbidden: [403, "permission denied"],
  impossible: [400, "invalid argument"],
};

let mediaTypeOf: MediaTypes | null = null;

export function buildFileServer(data: FileServer, { services, plan }: Context): Step {
  const disk = services.use(DISK);
  const rootOf = compileRoot(data.root);
  const hidingFor = compileHide(data.hide, hideConfigFiles(services.use(CONFIG_FILES), plan.files, disk));
  const indexNames = data.index.map((name) => compileTemplate(name));
  const browse = data.browse && compileBrowse(data.browse, disk, services.use(LISTINGS), rootOf);
  const codingsFor = data.precompressed.length === 0 ? null : compileNegotiation(data.precompressed);
  const etagEndings = data.etagFileExtensions.map(toBytes);
  const status = data.status === null ? null : compileTemplate(data.status);

  function serve(exchange: Exchange): MaybePromise<Reply | Miss> {
    const relative = confine(decodePath(exchange.target.path));
    const path = rootOf(exchange) + relative;
    const hidden = hidingFor(exchange);
    if (hidden(path)) return "absent";
    const stats = disk.stat(path);
    if (typeof stats === "string") return stats;
    if (isFolder(stats)) return serveFolder(exchange, path, relative === "", hidden);
    return isRegular(stats) ? redirect(exchange, "file") ?? serveFile(exchange, path, stats) : "absent";
  }

  function serveFolder(
    exchange: Exchange,
    folder: string,
    isRoot: boolean,
    hidden: Hiding,
  ): MaybePromise<Reply | Miss> {
    for (const name of indexNames) {
      const path = folder + confine(name.render(exchange));
      const stats = hidden(path) ? "absent" : disk.stat(path);
      if (typeof stats === "string" || !isRegular(stats)) continue;
      return redirect(exchange, "folder") ?? serveFile(exchange, path, stats);
    }
    if (browse === null) return "absent";
    // A listing's links are relative, so it needs its slash in any case; at the root too, under a stripped prefix.
    if (!isCanonical(exchange, "folder") && (isRoot || isNamedByClient(exchange))) {
      return redirectToCanonical(exchange, "folder");
    }
    checkMethod(exchange);
    return browse(exchange, folder, hidden, statusFor(exchange));
  }

  function redirect(exchange: Exchange, kind: "folder" | "file"): Reply | null {
    const due = data.canonicalUris && !isCanonical(exchange, kind) && isNamedByClient(exchange);
    return due ? redirectToCanonical(exchange, kind) : null;
  }

  function serveFile(exchange: Exchange, path: string, stats: FileStat): Reply | Miss {
    checkMethod(exchange);
    const reply = exchange.reply(statusFor(exchange));
    const { fields } = reply;
    varyByCoding(fields);
    const type = mediaTypeOf!(path);
    if (type !== null && !fields.has(type.key)) fields.addLine(type);
    const file = openSidecar(exchange, path, fields) ?? open(path, stats, fields);
    return typeof file === "string" ? file : sendFile(exchange.method, exchange.fields, file, reply);
  }

  function openSidecar(exchange: Exchange, path: string, fields: Fields): OpenFile | null {
    if (codingsFor === null) return null;
    for (const coding of codingsFor(exchange.fields)) {
      const suffix = SIDECAR_SUFFIXES[coding];
      const stats = disk.stat(path + suffix);
      const file = typeof stats !== "string" && isRegular(stats) ? open(path + suffix, stats, fields) : "absent";
      if (typeof file === "string") continue;
      fields.set("Content-Encoding", coding);
      // A sidecar may share its time and even its size with the plain file, but must never share its tag.
      const { etag } = versionOf(file.stats);
      if (etag !== null && !fields.has("etag")) fields.add("Etag", `${etag.slice(0, -1)}${suffix}"`);
      return file;
    }
    return null;
  }

  function open(path: string, stats: FileStat, fields: Fields): OpenFile | Miss {
    const file = disk.open(path, stats);
    for (const ending of etagEndings) {
      const etag = typeof file === "string" || fields.has("etag") ? "" : disk.read(path + ending)?.trim();
      if (etag) fields.add("Etag", fieldValue(etag));
    }
    return file;
  }

  function statusFor(exchange: Exchange): number {
    if (status === null) return exchange.error?.status ?? 200;
    const code = status.render(exchange);
    if (!STATUS.test(code)) throw new HttpError(500, `file_server's status is "${code}", which is no status`);
    return Number(code);
  }

  return (next) => {
    function settle(exchange: Exchange, outcome: Reply | Miss): MaybePromise<Reply> {
      if (typeof outcome !== "string") return outcome;
      if (outcome === "absent" && data.passThru) return next(exchange);
      throw new HttpError(...REFUSALS[outcome]);
    }
    const settleLater = async (exchange: Exchange, outcome: Promise<Reply | Miss>): Promise<Reply> =>
      settle(exchange, await outcome);

    async function handleFirst(exchange: Exchange): Promise<Reply> {
      mediaTypeOf = await loadMediaTypes();
      return handle(exchange);
    }

    const handle: Handler = (exchange) => {
      if (mediaTypeOf === null) return handleFirst(exchange);
      const outcome = serve(exchange);
      return outcome instanceof Promise ? settleLater(exchange, outcome) : settle(exchange, outcome);
    };
    return handle;
  };
}

/** An error page answers whatever the method was. */
function checkMethod(exchange: Exchange): void {
  if (exchange.method === "GET" || exchange.method === "HEAD" || exchange.error !== null) return;
  (exchange.pendingFields ??= new Fields()).set("Allow", "GET, HEAD");
  throw new HttpError(405, "Method Not Allowed");
}
