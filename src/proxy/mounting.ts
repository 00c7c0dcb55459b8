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
  /** Set with `rewrite_links`, where the upstream is told nothing of the prefix. */
  readonly links: "links" | "scripts" | null;
  /** Called when the upstream redirects to a path that has the prefix already. */
  doubled(location: string): void;
}

/** One response's way back through a mount. */
export interface MountedApp {
  readonly mounting: Mounting;
  /** The upstream's path that the prefix stands for, without a last slash. */
  readonly root: string;
  readonly names: Names;
}

const PREFIX_KEY = "x-forwarded-prefix";
/** A browser reads "/\" as "//", and skips tabs. */
const STARTS_A_HOST = /^\/\t*[/\\]/;

function isPrefixField(key: string): boolean {
  return key.length === PREFIX_KEY.length && plainSpelling(key) === PREFIX_KEY;
}

/** A trusted proxy's own prefix stays in front of ours. */
export function announcePrefix({ stripped, links }: Mounting, fields: Fields, trusted: boolean): void {
  const outer = trusted ? fields.all(PREFIX_KEY).at(-1)?.replace(/\/$/, "") ?? "" : "";
  fields.deleteWhere(isPrefixField);
  if (links === null && outer + stripped !== "") fields.add("X-Forwarded-Prefix", outer + stripped, PREFIX_KEY);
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

/** All names of this machine are one, as an app on 127.0.0.1 often calls itself localhost. */
function comparable(authority: string): string {
  return withoutDefaultPort(authority).replace(/^(?:127\.0\.0\.1|\[::1\]|0\.0\.0\.0)(?=:|$)/, "localhost");
}

/** Whose name an absolute URL has. Null for anyone else's. */
export function ownerOf(authority: string, { site, own }: Names): "site" | "upstream" | null {
  if (withoutDefaultPort(authority) === withoutDefaultPort(site)) return "site";
  return own.some((name) => name !== site && comparable(name) === comparable(authority)) ? "upstream" : null;
}

/** Whether a browser asks for a page to show. */
export function wantsPage(request: Fields): boolean {
  return request.get("accept")?.includes("text/html") ?? false;
}

function mapLocation(location: string, root: string, prefix: string, names: Names): string {
  const [, origin = "", authority, path = "", rest] = /^((?:https?:)?\/\/([^/?#]*))?([^?#]*)(.*)$/is.exec(location)!;
  const host = authority === undefined ? null : ownerOf(authority, names);
  const onSite = host === "site";
  if (authority !== undefined && host === null) return location;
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

export function mapRefresh(value: string, mapUrl: (url: string) => string): string {
  const [before, quote] = REFRESH.exec(value) ?? [];
  if (before === undefined) return value;
  const closing = quote === undefined ? -1 : value.indexOf(quote, before.length);
  const url = value.slice(before.length, closing < 0 ? undefined : closing).trimEnd();
  return before + mapUrl(url) + value.slice(before.length + url.length);
}

const MAPPED_KEYS = new Set(["location", "refresh", "set-cookie", "link"]);

/** Turns the paths in Location, Refresh, Set-Cookie and, with `rewrite_links`, Link into what clients see. */
export function mapBack(fields: Fields, app: () => MountedApp): void {
  for (let index = 0, size = fields.size; index < size; index++) {
    if (MAPPED_KEYS.has(fields.keyAt(index))) {
      fields.setValueAt(index, mapField(fields.keyAt(index), fields.valueAt(index), app()));
    }
  }
}

function mapField(key: string, value: string, { mounting, root, names }: MountedApp): string {
  const { prefix, links } = mounting;
  const mapUrl = (url: string): string => mapLocation(url, root, prefix, names);
  if (key === "set-cookie") return mapCookie(value, root, prefix);
  if (key === "refresh") return mapRefresh(value, mapUrl);
  if (key === "link") return links === null ? value : value.replace(/(?<=(?:^|,)\s*<)[^>]*/g, mapUrl);
  const mapped = mapUrl(value);
  const path = mapped.replace(/^(?:https?:)?\/\/[^/]*/i, "").replace(/[?#].*/s, "");
  if (mapped !== value && prefix !== "" && `${path}/`.startsWith(`${prefix}${prefix}/`)) mounting.doubled(value);
  return mapped;
}
