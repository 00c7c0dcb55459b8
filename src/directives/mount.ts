// The `mount` directive: serves an upstream under a path prefix.

import { keyword, many, optional, value } from "../config/schema/arguments.ts";
import { single, subdirectives } from "../config/schema/blocks.ts";
import { flag, form } from "../config/schema/forms.ts";
import { defineDirective, type Directive } from "../graph/directive.ts";
import type { LinkMode } from "../proxy/links/requests.ts";
import { buildMount, type MountSettings } from "../proxy/mount.ts";
import { lowerProxy, otherLines, PROXY_LINES, proxyTraits } from "./proxy/settings.ts";
import { upstreamAddress } from "./proxy/upstreams.ts";

const prefix = value("a path prefix such as /wiki", (text, scope) => {
  if (!text.startsWith("/")) return undefined;
  const stem = text.replace(/\/*\*?$/, "");
  if (/[*?#{[\\]|\/\/|\/\.\.?(?:\/|$)/.test(stem)) {
    scope.fail(`"${text}" is not a plain prefix`, "it takes no wildcard, placeholder, query, // or dot segment");
  }
  if (stem.includes("%")) scope.fail(`"${text}" holds an escape`, "write the character itself, in quotes if need be");
  return stem;
}, { hint: "write mount <prefix> <upstream>; for another matcher, put it inside a handle" });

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
      rewrite_links: single(
        "Adds the prefix to the links in HTML and CSS, and to those that scripts make. With scripts, also hides it from a client-side router.",
        form({ scripts: optional(keyword("scripts")) }, ({ scripts }): LinkMode => scripts ?? "links"),
      ),
      ...PROXY_LINES,
    }, otherLines),
    ({ prefix, upstream, block }, scope): MountSettings => {
      if (upstream.length + block.to.length === 0 && !block.dynamic) {
        scope.fail(`"mount" lacks its <upstream>`, "write mount <prefix> <upstream>");
      }
      if (block.rewrite_links && (block.keep_prefix || block.prefix_aware)) {
        scope.fail(
          `"rewrite_links" cannot stand beside "${block.keep_prefix ? "keep_prefix" : "prefix_aware"}"`,
          "it is for an app that knows nothing of its prefix; keep one of the two",
        );
      }
      return {
        prefix,
        rewriteLinks: block.rewrite_links,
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
  build: buildMount,
});
