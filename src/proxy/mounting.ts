// What a mount adds to a proxy: it tells the upstream of the prefix, and maps the upstream's paths back to the site's.

import { plainSpelling } from "../graph/field_protection.ts";
import type { Fields } from "../http/fields.ts";

/** How one request came through a mount. The paths are URI text without a last slash, and empty for the root. */
export interface Mounting {
  /** Where clients see the upstream. */
  readonly prefix: string;
  /** What of it was taken off the path. */
  readonly stripped: string;
  /** What of it was left on. */
  readonly kept: string;
  /** The request named the prefix itself, without a slash after it. */
  readonly bare: boolean;
  /** Whether redirects and cookie paths are mapped back. */
  readonly mapsBack: boolean;
}

const PREFIX_KEY = "x-forwarded-prefix";
/** A browser reads "/\" as "//", and skips tabs. */
const STARTS_A_HOST = /^\/\t*[/\\]/;

function isPrefixField(key: string): boolean {
  return key.length === PREFIX_KEY.length && plainSpelling(key) === PREFIX_KEY;
}

/** A trusted proxy's own prefix stays in front of ours. */
export function announcePrefix({ stripped }: Mounting, fields: Fields, trusted: boolean): void {
  const outer = trusted ? fields.all(PREFIX_KEY).at(-1)?.replace(/\/$/, "") ?? "" : "";
  fields.deleteWhere(isPrefixField);
  if (outer + stripped !== "") fields.add("X-Forwarded-Prefix", outer + stripped, PREFIX_KEY);
}

/** The site's path for one of the upstream's, or null if that lies outside the mount. */
function mapPath(path: string, root: string, prefix: string): string | null {
  if (!path.startsWith("/") || !(path === root || path.startsWith(`${root}/`))) return null;
  return prefix + path.slice(root.length) || "/";
}

function withoutDefaultPort(authority: string): string {
  return authority.toLowerCase().replace(/:(?:80|443)$/, "");
}

/** The names that the upstream may call itself by. */
export interface Names {
  /** The Host that the client sent. */
  readonly site: string;
  /** Its address, and the Host that it was sent. */
  readonly own: readonly string[];
}

function mapLocation(location: string, root: string, prefix: string, names: Names): string {
  const [, origin = "", authority, path = "", rest] = /^((?:https?:)?\/\/([^/?#]*))?([^?#]*)(.*)$/is.exec(location)!;
  const host = authority === undefined ? null : withoutDefaultPort(authority);
  const onSite = host === withoutDefaultPort(names.site);
  if (host !== null && !onSite && !names.own.some((name) => withoutDefaultPort(name) === host)) return location;
  const mapped = host === null && STARTS_A_HOST.test(path)
    ? null
    : mapPath(host === null ? path : path || "/", root, prefix);
  if (mapped === null) return location;
  if (onSite) return origin + mapped + rest;
  return (STARTS_A_HOST.test(mapped) ? "/." : "") + mapped + rest;
}

function mapCookie(line: string, root: string, prefix: string): string {
  // A browser refuses such a cookie with any path but "/".
  if (/^\s*__Host-/i.test(line)) return line;
  return line.replace(/(;[ \t]*path[ \t]*=[ \t]*)([^;\s]*)/gi, (whole, name: string, path: string) => {
    // "/wiki/" would keep the cookie from "/wiki", which is the upstream's "/" too.
    const mapped = path === "/" && root === "" ? prefix || "/" : mapPath(path, root, prefix);
    return mapped === null ? whole : name + mapped;
  });
}

/** The HTML Standard's "declarative refresh": a delay, a separator, perhaps "url=", and a URL that may be quoted. */
const REFRESH = /^[ \t]*[\d.]+(?:[ \t]*[;,]|[ \t])[ \t]*(?:url[ \t]*=[ \t]*)?(?:(['"])[ \t]*)?/i;

function mapRefresh(value: string, mapUrl: (url: string) => string): string {
  const [before, quote] = REFRESH.exec(value) ?? [];
  if (before === undefined) return value;
  const closing = quote === undefined ? -1 : value.indexOf(quote, before.length);
  const url = value.slice(before.length, closing < 0 ? undefined : closing).trimEnd();
  return before + mapUrl(url) + value.slice(before.length + url.length);
}

/** Turns the paths in Location, Refresh and Set-Cookie from what the upstream sees into what clients see. */
export function mapBack(mounting: Mounting, base: string, fields: Fields, names: () => Names): void {
  for (let index = 0, size = fields.size; index < size; index++) {
    const key = fields.keyAt(index);
    if (key !== "location" && key !== "refresh" && key !== "set-cookie") continue;
    const root = base.replace(/\/$/, "") + mounting.kept;
    const value = fields.valueAt(index);
    const mapUrl = (url: string): string => mapLocation(url, root, mounting.prefix, names());
    if (key === "set-cookie") fields.setValueAt(index, mapCookie(value, root, mounting.prefix));
    else fields.setValueAt(index, key === "location" ? mapUrl(value) : mapRefresh(value, mapUrl));
  }
}
