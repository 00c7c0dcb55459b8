// The response's side of `rewrite_links`: decides what a response is, rewrites it, and keeps its headers true.

import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import { decode } from "../../compression/decompress.ts";
import { TimeSlicer } from "../../files/time_slicer.ts";
import type { Exchange } from "../../graph/exchange.ts";
import { type Body, bytesBody, type Sink } from "../../http/body.ts";
import { requestQueue } from "../../http/error.ts";
import { Fields } from "../../http/fields.ts";
import type { Reply } from "../../http/reply.ts";
import { hasBody } from "../../http/status.ts";
import { readAhead } from "../../upstream/read_ahead.ts";
import { type MountedApp, type Mounting, wantsPage } from "../mounting.ts";
import { CssRewriter } from "./css_rewriter.ts";
import { HtmlRewriter } from "./html_rewriter.ts";
import { PAGE_SCRIPT } from "./page_script.ts";
import { escapePrefix, type LinkMode, SCRIPT_PATH } from "./requests.ts";
import { scriptRewriting } from "./script_rewriter.ts";
import { adaptPolicies, type PagePolicy } from "./security_policy.ts";
import { createUrlMapper, type UrlMapper } from "./url_mapper.ts";

type Kind = "html" | "css" | "script";

/** A longer script passes as it is. */
const MAX_SCRIPT = 16 * 1024 * 1024;
/** A script is held whole, so only a few are at once. */
const scriptQueue = requestQueue("scripts to rewrite", 8, 1000);
const SCRIPT_HASH = `sha256-${createHash("sha256").update(PAGE_SCRIPT).digest("base64")}`;
const SCRIPT_VERSION = createHash("sha256").update(PAGE_SCRIPT).digest("hex").slice(0, 8);
const PAGES = new Set(["document", "iframe", "frame", "embed", "object"]);
const OF_THE_OLD_BYTES = /^(?:content-length|content-md5|(?:content-|repr-)?digest|trailer)$/;
const NOT_ASCII_COMPATIBLE = /charset\s*=\s*"?(?:utf-?(?:16|32)|ucs|iso-2022)/i;

export function pageScriptReply(exchange: Exchange): Reply {
  const reply = exchange.reply(200, new Fields(), bytesBody(PAGE_SCRIPT));
  reply.fields.set("Content-Type", "text/javascript");
  reply.fields.set("Cache-Control", "max-age=31536000, immutable");
  return reply;
}

/** Marks the ETag of what is rewritten. It differs with all that the result depends on. */
export function tagMark({ prefix, links }: Mounting): string {
  return `links${createHash("sha256").update(`${SCRIPT_VERSION} ${links} ${prefix}`).digest("hex").slice(0, 8)}`;
}

function kindOf(fields: Fields): Kind | null {
  const type = fields.get("content-type") ?? "";
  if (NOT_ASCII_COMPATIBLE.test(type) || /^\s*attachment/i.test(fields.get("content-disposition") ?? "")) return null;
  if (/^\s*(?:text\/html|application\/xhtml\+xml)\s*(?:;|$)/i.test(type)) return "html";
  if (/^\s*text\/css\s*(?:;|$)/i.test(type)) return "css";
  return /^\s*(?:text|application)\/(?:x-)?(?:java|ecma)script\s*(?:;|$)/i.test(type) ? "script" : null;
}

/** Whether the client uses it as what it is, and does not show it, edit it or save it. */
function isUsedAs(kind: Kind, mode: LinkMode, request: Fields): boolean {
  const destination = request.get("sec-fetch-dest");
  if (kind === "html") return true;
  if (kind === "css") return destination === undefined ? !wantsPage(request) : destination === "style";
  if (destination !== undefined) {
    return destination.endsWith("worker") || mode === "scripts" && destination === "script";
  }
  // Browsers state a destination only over HTTPS, and to localhost.
  return mode === "scripts" && request.get("accept") === "*/*" && /^Mozilla\//.test(request.get("user-agent") ?? "");
}

/** Rewrites a reply in place. `marked` says that the request's precondition named a rewritten response. */
export async function rewriteReply(
  reply: Reply,
  exchange: Exchange,
  mounted: MountedApp,
  marked: boolean,
): Promise<Reply> {
  const { status, fields } = reply;
  const { mounting } = mounted;
  const map = createUrlMapper(mounted.root, mounting.prefix, mounted.names);
  const kind = status === 304 ? marked ? "html" : null : kindOf(fields);
  if (kind === null || status === 206 || (status !== 304 && !hasBody(status))) return reply;
  fields.add("Vary", "Sec-Fetch-Dest");
  if (!isUsedAs(kind, mounting.links!, exchange.fields) || !await decode(reply)) return reply;

  const policy = adaptPolicies(kind === "html" ? fields : new Fields(), map, {
    hash: SCRIPT_HASH,
    source: mounted.names.site + escapePrefix(mounting.prefix) + SCRIPT_PATH,
  });
  fields.deleteWhere((key) => OF_THE_OLD_BYTES.test(key));
  if (fields.has("accept-ranges")) fields.set("Accept-Ranges", "none");
  const etag = fields.get("etag");
  if (etag?.endsWith('"')) fields.set("Etag", `${etag.slice(0, -1)}-${tagMark(mounting)}"`);
  else fields.delete("etag");
  if (reply.body === null) return reply;

  const settings = [escapePrefix(mounting.prefix), mounted.root, mounting.links!];
  const destination = exchange.fields.get("sec-fetch-dest");
  if (kind === "script") {
    const prelude = destination?.endsWith("worker")
      ? `self.__fairwaySettings=${JSON.stringify(settings)};${PAGE_SCRIPT};`
      : "";
    reply.body = await rewriteWholeScript(reply.body, mounting.links === "scripts" ? map : null, prelude);
  } else if (kind === "css") reply.body = rewrittenBody(reply.body, new CssRewriter(map));
  else {
    const mayBePage = policy.allowsScripts && (destination === undefined || PAGES.has(destination));
    const rewriter = new HtmlRewriter({
      ...policy,
      map,
      scripts: mounting.links === "scripts",
      element: mayBePage ? scriptElement(settings, policy, fields) : "",
      isPage: destination !== undefined || wantsPage(exchange.fields),
    });
    reply.body = rewrittenBody(reply.body, rewriter);
  }
  return reply;
}

function scriptElement([prefix, root, mode]: readonly string[], policy: PagePolicy, fields: Fields): string {
  const flags = [
    mode,
    policy.allowsImportMap && "importmap",
    policy.hashesScripts && "hashed",
    /no-referrer\s*$/i.test(fields.all("referrer-policy").join()) && "no-referrer",
  ];
  const attributes = {
    src: `${prefix}${SCRIPT_PATH}?${SCRIPT_VERSION}`,
    "data-root": root && escapePrefix(root),
    "data-flags": flags.filter(Boolean).join(" "),
    nonce: policy.nonce,
    integrity: policy.byHash && SCRIPT_HASH,
  };
  return `<script${
    Object.entries(attributes).map(([name, value]) => value ? ` ${name}="${value}"` : "").join("")
  }></script>`;
}

function asText(chunk: Uint8Array): string {
  return Buffer.from(chunk.buffer, chunk.byteOffset, chunk.length).toString("latin1");
}

function rewriteWholeScript(source: Body, map: UrlMapper | null, prelude: string): Promise<Body> {
  return scriptQueue.run(async () => {
    const body = source.whole === null ? await readAhead(source, MAX_SCRIPT) : source;
    if (body.whole === null) return body;
    const work = scriptRewriting(asText(body.whole), map, prelude);
    for (const slicer = new TimeSlicer();;) {
      const step = work.next();
      if (step.done) return bytesBody(step.value);
      if (slicer.due()) await slicer.rest();
    }
  }).catch((error: unknown) => {
    source.cancel();
    throw error;
  });
}

/** The many short strings of a larger piece would outlive a young collection, and fill the heap. */
const PIECE = 16_384;

/** Trailers are dropped: they may hold a digest of the body as it was. */
function rewrittenBody(source: Body, rewriter: { write(chunk: string, last?: boolean): string }): Body {
  function rewrite(chunk: Uint8Array, last: boolean): Buffer {
    const parts: Buffer[] = [];
    for (let at = 0; at === 0 || at < chunk.length; at += PIECE) {
      const text = asText(chunk.subarray(at, at + PIECE));
      parts.push(Buffer.from(rewriter.write(text, last && at + PIECE >= chunk.length), "latin1"));
    }
    return parts.length === 1 ? parts[0]! : Buffer.concat(parts);
  }
  if (source.whole !== null) return bytesBody(rewrite(source.whole, true));
  const send = (sink: Sink, bytes: Buffer): boolean => bytes.length === 0 || sink.write(bytes);
  let cancelled = false;
  return {
    length: null,
    whole: null,
    pipe: (sink) =>
      source.pipe({
        write: (chunk) => send(sink, rewrite(chunk, false)),
        end(): void {
          send(sink, rewrite(Buffer.alloc(0), true));
          if (!cancelled) sink.end(null);
        },
        fail: (error) => sink.fail(error),
      }),
    resume: () => source.resume(),
    cancel(): void {
      cancelled = true;
      source.cancel();
    },
  };
}
