// The `mount` directive: serves an upstream under a path prefix.

import { many, value } from "../config/schema/arguments.ts";
import { single, subdirectives } from "../config/schema/blocks.ts";
import { flag, form } from "../config/schema/forms.ts";
import { type Context, defineDirective, type Directive } from "../graph/directive.ts";
import type { Exchange } from "../graph/exchange.ts";
import { HttpError } from "../http/error.ts";
import { buildProxy } from "../proxy/handler.ts";
import type { Mounting } from "../proxy/mounting.ts";
import type { ProxySettings } from "../proxy/settings.ts";
import { compileOuterPrefix } from "../proxy/site_rules.ts";
import { toBytes } from "../uri/bytes.ts";
import { escapePathText } from "../uri/escape.ts";
import { compileAffix, takeMatchedPrefix } from "../uri/strip.ts";
import { withPath } from "../uri/target.ts";
import { lowerProxy, otherLines, PROXY_LINES, proxyTraits } from "./proxy/settings.ts";
import { upstreamAddress } from "./proxy/upstreams.ts";

export interface MountSettings extends ProxySettings {
  /** Without a last slash; empty for the root. */
  readonly prefix: string;
  readonly keepPrefix: boolean;
  readonly prefixAware: boolean;
}

const prefix = value("a path prefix such as /wiki", (text, scope) => {
  if (!text.startsWith("/")) return undefined;
  const stem = text.replace(/\/*\*?$/, "");
  if (/[*?#{[\\]|\/\/|\/\.\.?(?:\/|$)/.test(stem)) {
    scope.fail(`"${text}" is not a plain prefix`, "it takes no wildcard, placeholder, query, // or dot segment");
  }
  if (stem.includes("%")) scope.fail(`"${text}" holds an escape`, "write the character itself, in quotes if need be");
  return stem;
}, { hint: "write mount <prefix> <upstream>; for another matcher, put it inside a handle" });

function compileMount(
  { prefix, keepPrefix, prefixAware }: MountSettings,
  context: Context,
): (exchange: Exchange) => Mounting {
  const outerPrefix = compileOuterPrefix(context);
  const affix = compileAffix(toBytes(prefix));
  const spelled = escapePathText(toBytes(prefix));
  const kept = keepPrefix ? spelled : "";
  const stripped = keepPrefix ? "" : spelled;
  return (exchange) => {
    const outer = outerPrefix(exchange);
    let bare = false;
    if (stripped !== "") {
      const rest = takeMatchedPrefix(exchange.target.path, affix);
      if (rest === null) throw new HttpError(400, "the path matched a prefix that cannot be taken off it");
      bare = rest === "";
      exchange.target = withPath(exchange.target, bare ? "/" : rest);
    }
    return { prefix: outer + spelled, stripped: outer + stripped, kept, bare, mapsBack: !prefixAware };
  };
}

export const mount: Directive<MountSettings> = defineDirective({
  name: "mount",
  help: "Serves an upstream under a path prefix: strips the prefix, and maps redirects and cookie paths back.",
  matcher: "none",
  sortsAs: "handle",
  syntax: form(
    { prefix, upstream: many(upstreamAddress) },
    subdirectives({
      keep_prefix: single("Leaves the prefix on the path.", flag),
      prefix_aware: single("Maps nothing back, as the upstream writes X-Forwarded-Prefix into its own paths.", flag),
      ...PROXY_LINES,
    }, otherLines),
    ({ prefix, upstream, block }, scope): MountSettings => {
      if (upstream.length + block.to.length === 0 && !block.dynamic) {
        scope.fail(`"mount" lacks its <upstream>`, "write mount <prefix> <upstream>");
      }
      return {
        prefix,
        keepPrefix: block.keep_prefix ?? false,
        prefixAware: block.prefix_aware ?? false,
        ...lowerProxy(upstream, block, scope),
      };
    },
  ),
  claims: ({ prefix }) => ({ paths: prefix === "" ? ["/*"] : [prefix, `${prefix}/*`], sortPath: `${prefix}/*` }),
  traits: { answers: "always", serves: "upstream", changes: "path" },
  lineTraits: (data) => ({
    ...proxyTraits(data),
    changes: data.rewrite === null ? "path" : "target",
    pathEdits: [{ kind: "prefix", text: data.prefix }],
  }),
  build: (data, context) => buildProxy(data, context, { mount: compileMount(data, context) }),
});
