// Runs a response through the template engine, and keeps a client's text out of the code.

import { decode } from "../../compression/decompress.ts";
import type { Disk } from "../../files/disk.ts";
import { bytesBody, collectBody } from "../../http/body.ts";
import { HttpError, messageOf, requestQueue } from "../../http/error.ts";
import type { Reply } from "../../http/reply.ts";
import type { TemplateSource } from "../../templates/evaluator.ts";
import { PageRenderer } from "../../templates/page.ts";
import { type Member, TEMPLATE_LIMITS } from "../../templates/values.ts";
import { toBytes, toText } from "../../uri/bytes.ts";
import type { Exchange } from "../exchange.ts";
import { compilePlaceholder } from "../placeholders/catalogue.ts";
import { formatValue } from "../placeholders/placeholder.ts";
import { includeTarget } from "../ssi/include_target.ts";
import { nestingOf, wholeRequest } from "../ssi/page.ts";
import { requestMembers } from "./request_data.ts";

const MAX_INCLUDE_DEPTH = 3;
const INCLUDE_TIME = 30_000;

export interface TemplateSettings {
  readonly disk: Disk;
  readonly root: string;
  readonly delimiters: readonly [string, string];
}

/** A page's work and memory are bounded, so the number of pages at once bounds the process's. */
const pageQueue = requestQueue("templates", 32, 10_000);

/** A string is text that must not be run. */
async function sourceOf(exchange: Exchange, reply: Reply): Promise<TemplateSource | string> {
  if (!await decode(reply)) throw new HttpError(502, "a template came with a Content-Encoding that is not known");
  const tooLarge = (): HttpError => new HttpError(500, `a template is longer than ${TEMPLATE_LIMITS.source} bytes`);
  const text = (await collectBody(reply.body ?? bytesBody(""), TEMPLATE_LIMITS.source, tooLarge)).toString("latin1");
  const { madeFrom, target: { path: name } } = exchange;
  if (madeFrom === null) return { name, text };
  if (madeFrom === "includes") {
    throw new HttpError(500, "a page cannot be a template and have ssi includes too; use httpInclude");
  }
  if (madeFrom === "data") return text;
  // Only the config's own text is code, with what it takes from a file or from the environment.
  const inserts: string[] = [];
  const marked = madeFrom.parts.map((part) => {
    if (typeof part === "string") return part;
    const value = part.read(exchange);
    if (value === undefined) return toBytes(`{${part.name}}`);
    return part.name.startsWith("file.")
      ? formatValue(value)
      : String.fromCharCode(0xff + inserts.push(formatValue(value)));
  });
  return { name, text: marked.join(""), inserts };
}

async function fetchInclude(parent: Exchange, reference: string): Promise<TemplateSource | string> {
  const target = includeTarget(reference, parent.requested);
  const { depth, counts } = nestingOf(parent);
  if (target === null) throw new Error("it must name a path on this site");
  if (depth >= MAX_INCLUDE_DEPTH || ++counts.met > TEMPLATE_LIMITS.files) {
    throw new Error("includes nest too deeply, or are too many");
  }
  const child = wholeRequest(parent, target, { depth: depth + 1, counts });
  const late = Promise.withResolvers<never>();
  const timer = setTimeout(() => late.reject(new Error(`no answer in ${INCLUDE_TIME / 1000} s`)), INCLUDE_TIME);
  let reply: Reply | null = null;
  async function fetch(): Promise<TemplateSource | string> {
    reply = await child.site!.routes(child);
    if (reply.status >= 400 || reply.status < 200 || child.ending !== null) {
      throw reply.body?.cancel() ?? new Error(`http ${reply.status}`);
    }
    return await sourceOf(child, reply);
  }
  try {
    return await Promise.race([fetch(), late.promise]);
  } catch (error) {
    // The include's status is not the page's.
    throw new Error(messageOf(error));
  } finally {
    clearTimeout(timer);
    child.end({ reply, complete: true, bytesRead: 0, bytesSent: 0 });
  }
}

/** Makes the reply's body what the template gives. */
export async function renderInto(
  reply: Reply,
  exchange: Exchange,
  source: TemplateSource,
  settings: TemplateSettings,
  members: Record<string, Member> = {},
): Promise<Reply> {
  const render = (): Promise<string> =>
    new PageRenderer({
      ...settings,
      members: { ...requestMembers(exchange, reply.fields), ...members },
      placeholder: (name) =>
        name.startsWith("file.") ? "" : formatValue(compilePlaceholder(toText(name)).read(exchange)),
      fetch: (reference) => fetchInclude(exchange, reference),
      isAbandoned: () => exchange.ending !== null,
    }).render(source);
  // An include runs within its page's turn.
  reply.body = bytesBody(await (exchange.parent === null ? pageQueue.run(render) : render()));
  exchange.madeFrom = "data";
  return reply;
}

export async function renderReply(reply: Reply, exchange: Exchange, settings: TemplateSettings): Promise<Reply> {
  const source = await sourceOf(exchange, reply);
  if (typeof source === "string") return Object.assign(reply, { body: bytesBody(source) });
  return await renderInto(reply, exchange, source, settings);
}
