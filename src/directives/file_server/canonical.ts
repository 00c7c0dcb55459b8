// Redirects to add or drop a last slash.
// A folder's address ends in a slash and a file's does not, or relative links would lead astray.

import { baseName } from "../../files/paths.ts";
import type { Exchange } from "../../graph/exchange.ts";
import type { Reply } from "../../http/reply.ts";
import { cleanPath } from "../../uri/clean.ts";
import { escapePathText, escapePathValue } from "../../uri/escape.ts";
import { formatTarget } from "../../uri/target.ts";
import { cleanView, decodePath } from "../../uri/view.ts";

/** Whether the client named what is served. If a rewrite chose the last name, a redirect could only undo it. */
export function isNamedByClient(exchange: Exchange): boolean {
  return baseName(cleanView(exchange.requested.path)) === baseName(cleanView(exchange.target.path));
}

/** Whether the client's own path ends as that of a folder, or of a file, should. A subrequest has no links to break. */
export function isCanonical(exchange: Exchange, kind: "folder" | "file"): boolean {
  const { path } = exchange.requested;
  if (exchange.parent !== null) return true;
  return kind === "folder" ? path.endsWith("/") : !cleanView(path).endsWith("/");
}

/** Redirects from the path that the client sent, so a prefix that was stripped is kept. */
export function redirectToCanonical(exchange: Exchange, kind: "folder" | "file"): Reply {
  const { path, query } = exchange.requested;
  const view = cleanView(path);
  const spelled = cleanPath(path);
  // Both have merged slashes and escaped backslashes, so neither can be read as "//host".
  const clean = decodePath(spelled) === view && !/%2f$/i.test(spelled)
    ? escapePathText(spelled)
    : escapePathValue(view);
  const bare = clean.endsWith("/") ? clean.slice(0, -1) : clean;
  const reply = exchange.reply(308);
  reply.fields.set("Location", formatTarget({ path: kind === "folder" ? `${bare}/` : bare || "/", query }));
  return reply;
}
