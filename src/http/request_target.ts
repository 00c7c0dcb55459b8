// The checks on a request's target and host that every front makes, whatever the protocol.

import { splitTarget, type Target } from "../uri/target.ts";
import { HttpError } from "./error.ts";

/** "#" is among them: an upstream would cut the path there, and see another one than the matchers saw. */
const NEVER_IN_A_TARGET = /[^\x21\x22\x24-\x7e\x80-\xff]/;
const BROKEN_ESCAPE = /%(?![0-9A-Fa-f]{2})/;
const HOST = /^(?:[-.\w~!$&'()*+,;=]*|\[[0-9A-Fa-f:.]+(?:%25[-.\w~]+)?\])(?::[0-9]{0,5})?$/;
/** Configs put {host} into file paths, where these would name another folder. */
const EMPTY_LABEL = /^\.|\.\./;
const ABSOLUTE_FORM = /^https?:\/\/([^/?]+)/i;

/** RFC 9110 7.2. */
export function checkHost(host: string): string {
  if (!HOST.test(host) || EMPTY_LABEL.test(host)) throw new HttpError(400, "invalid Host");
  return host;
}

/** Origin form, or the "*" of OPTIONS. The query's escapes are for the upstream to judge. */
export function checkTarget(method: string, text: string): Target {
  if (method === "CONNECT") throw new HttpError(501, "CONNECT is not supported");
  const rooted = text.charCodeAt(0) === 47 || (text === "*" && method === "OPTIONS");
  if (!rooted || NEVER_IN_A_TARGET.test(text)) throw new HttpError(400, "invalid request target");
  const target = splitTarget(text);
  if (BROKEN_ESCAPE.test(target.path)) throw new HttpError(400, "invalid escape in the path");
  return target;
}

/** RFC 9112 3.2.2: the authority of a target in absolute form, and the rest in origin form. Null for other forms. */
export function splitAbsolute(text: string): { readonly host: string; readonly rest: string } | null {
  const match = text.charCodeAt(0) === 47 ? null : ABSOLUTE_FORM.exec(text);
  if (match === null) return null;
  const rest = text.slice(match[0].length);
  return { host: match[1]!, rest: rest.startsWith("/") ? rest : `/${rest}` };
}
