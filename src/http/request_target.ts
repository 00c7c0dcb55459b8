// The checks on a request's target, host and expectation that every front makes, whatever the protocol.

import { splitTarget, type Target } from "../uri/target.ts";
import { HttpError } from "./error.ts";
import type { Fields } from "./fields.ts";
import { listMembers } from "./h1/sloppy_fields.ts";

const NEVER_IN_A_TARGET = /[^\x21-\x7e\x80-\xff]/;
const BROKEN_ESCAPE = /%(?![0-9A-Fa-f]{2})/;
const HOST = /^(?:[-.\w~!$&'()*+,;=]*|\[[0-9A-Fa-f:.]+\])(?::[0-9]{0,5})?$/;
/** Configs put {host} into file paths, where these would name another folder. */
const EMPTY_LABEL = /^\.|\.\./;
const ZONED_HOST = /^(\[[0-9A-Fa-f:.]+)%[-.\w~%]+(\](?::[0-9]{0,5})?)$/;
const BARE_IPV6 = /^([0-9A-Fa-f:.]{2,51})(?:%[-.\w~%]+(:[0-9]{1,5})?)?$/;
const ABSOLUTE_FORM = /^[a-z][-+.a-z0-9]*:\/\/([^/?]+)/i;

/** RFC 9110 7.2. Gives the host in the form in which it goes on. */
export function checkHost(text: string): string {
  const host = HOST.test(text) ? text : mendIpv6Host(text);
  if (host === null || EMPTY_LABEL.test(host)) throw new HttpError(400, "invalid Host");
  return host;
}

/**
 * Takes a zone off, which means nothing on another machine (RFC 6874 4), and adds missing brackets. Without them, the
 * last group is a port only if the whole is no address.
 */
function mendIpv6Host(text: string): string | null {
  const zoned = ZONED_HOST.exec(text);
  if (zoned !== null) return zoned[1]! + zoned[2]!;
  const [, bare, port = ""] = BARE_IPV6.exec(text) ?? [];
  if (bare === undefined) return null;
  const readings = [`[${bare}]${port}`, `[${bare.replace(/:[0-9]{1,5}$/, "]$&")}${port}`];
  return readings.find((host) => URL.canParse(`http://${host}`)) ?? null;
}

/** RFC 9110 10.1.1: whether the client waits for 100 Continue. An Expect that lists nothing is taken off. */
export function readExpect(fields: Fields): boolean {
  if (!fields.has("expect")) return false;
  const expectations = listMembers(fields, "expect");
  if (expectations.some((one) => one !== "100-continue")) throw new HttpError(417, "unknown expectation");
  if (expectations.length === 0) fields.delete("expect");
  else fields.set("Expect", "100-continue");
  return expectations.length > 0;
}

/** Origin form, or the "*" of OPTIONS. The query's escapes are for the upstream to judge. */
export function checkTarget(method: string, text: string): Target {
  if (method === "CONNECT") throw new HttpError(501, "CONNECT is not supported");
  const rooted = text.charCodeAt(0) === 47 || (text === "*" && method === "OPTIONS");
  if (!rooted || NEVER_IN_A_TARGET.test(text)) throw new HttpError(400, "invalid request target");
  // At a bare "#" an upstream would cut the target short, and see another one than the matchers saw.
  const target = splitTarget(text.includes("#") ? text.replaceAll("#", "%23") : text);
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
