// Builds the handler of a `mount`: takes the prefix off, and sends browsers and stray requests to the right place.

import { unmarkTags } from "../compression/coded_tags.ts";
import { formatPlace } from "../config/plan.ts";
import type { Context } from "../graph/directive.ts";
import type { Exchange, Step } from "../graph/exchange.ts";
import { HttpError } from "../http/error.ts";
import { Fields } from "../http/fields.ts";
import type { MaybePromise, Reply } from "../http/reply.ts";
import { toBytes, toText } from "../uri/bytes.ts";
import { escapePathText } from "../uri/escape.ts";
import { compileAffix, takeMatchedPrefix } from "../uri/strip.ts";
import { formatTarget, withPath } from "../uri/target.ts";
import { foldedView } from "../uri/view.ts";
import type { Respond } from "./forwarding.ts";
import { buildProxy } from "./handler.ts";
import { type LinkMode, SCRIPT_PATH, withoutKeepMark } from "./links/requests.ts";
import { type Mounting, wantsPage } from "./mounting.ts";
import type { ProxySettings } from "./settings.ts";
import { compileOuterPrefix } from "./site_rules.ts";
import { watchStrays } from "./strays.ts";

export interface MountSettings extends ProxySettings {
  /** Without a last slash; empty for the root. */
  readonly prefix: string;
  readonly keepPrefix: boolean;
  readonly prefixAware: boolean;
  readonly rewriteLinks?: LinkMode;
}

const LOGGER = "http.handlers.mount";

export function buildMount(settings: MountSettings, context: Context): Step {
  const { prefix, keepPrefix, prefixAware, rewriteLinks = null, upstreams } = settings;
  const outerPrefix = compileOuterPrefix(context);
  const affix = compileAffix(toBytes(prefix));
  const spelled = escapePathText(toBytes(prefix));
  const [kept, stripped] = keepPrefix ? [spelled, ""] : ["", spelled];
  const base = upstreams[0]?.base ?? "";
  // Under a base path such as /v2, the bare prefix is a name of its own to the upstream too.
  const isFolder = base === "" || base.endsWith("/");

  let warned = false;
  function warn(message: string, add: string, details: Readonly<Record<string, string>>): void {
    if (!warned) context.services.log("warn", LOGGER, message, { at: formatPlace(context.at), add, ...details });
    warned = true;
  }
  function doubled(location: string): void {
    const add = rewriteLinks === null
      ? "prefix_aware"
      : "prefix_aware in place of rewrite_links, if the app knows its prefix";
    warn("the app redirects to a path with its prefix, which the mount adds once more", add, {
      location: toText(location),
    });
  }
  function strayed(target: string): void {
    const add = keepPrefix || prefixAware ? "the prefix to the app's own setting for its base path" : "rewrite_links";
    warn("a page of this mount asked for a path outside it, and nothing answered", add, { uri: toText(target) });
  }
  if (spelled !== "") {
    watchStrays(context, spelled, { root: base.replace(/\/$/, ""), sendsBack: rewriteLinks !== null, strayed });
  }

  return buildProxy(settings, context, {
    mount(exchange, send, respond): MaybePromise<Reply> {
      const outer = outerPrefix(exchange);
      const rest = stripped === "" ? exchange.target.path : takeMatchedPrefix(exchange.target.path, affix);
      if (rest === null) throw new HttpError(400, "the path matched a prefix that cannot be taken off it");
      const bare = rest === "";
      const whole = outer + spelled;
      if (bare && isFolder && isBrowsingTo(exchange, whole)) return redirectToFolder(exchange, whole);
      exchange.target = withPath(exchange.target, bare ? "/" : rest);
      const links = whole === "" ? null : rewriteLinks;
      const mounting = {
        prefix: whole,
        stripped: outer + stripped,
        kept,
        bare,
        mapsBack: !prefixAware,
        links,
        doubled,
      };
      return links === null ? send(mounting, respond) : sendRewriting(exchange, mounting, send, respond);
    },
  });
}

/** A path that a rewrite made, or that an error page stands at, is not the one that the browser resolves links against. */
function isBrowsingTo({ method, fields, parent, error, requested }: Exchange, prefix: string): boolean {
  return method === "GET" && parent === null && error === null && wantsPage(fields) &&
    foldedView(requested.path) === foldedView(prefix);
}

function redirectToFolder(exchange: Exchange, prefix: string): Reply {
  const location = formatTarget({ path: `${prefix}/`, query: exchange.requested.query });
  return exchange.reply(307, Fields.of(["Location", location], ["Vary", "Accept"]));
}

let rewriting: typeof import("./links/responses.ts") | undefined;

async function sendRewriting(
  exchange: Exchange,
  mounting: Mounting,
  send: (mounting: Mounting, respond: Respond) => Promise<Reply>,
  respond: Respond,
): Promise<Reply> {
  const { pageScriptReply, rewriteReply, tagMark } = rewriting ??= await import("./links/responses.ts");
  const { target, fields } = exchange;
  if (target.path === SCRIPT_PATH) return pageScriptReply(exchange);
  exchange.target = withoutKeepMark(target);
  if (exchange.target !== target) return await send(mounting, respond);
  const marked = (fields.has("if-none-match") || fields.has("if-match")) && unmarkTags(fields, tagMark(mounting));
  return await send(mounting, async (reply, forwarding) => {
    return respond(await rewriteReply(reply, exchange, forwarding.mountedApp(), marked), forwarding);
  });
}
