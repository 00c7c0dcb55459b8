// Keeps web pages away from an admin endpoint on TCP.

import { isIP } from "node:net";
import { type AdminSettings, isLoopback } from "../../options/operating.ts";
import type { Exchange } from "../../graph/exchange.ts";
import { splitAuthority } from "../../uri/authority.ts";

/**
 * Says why a request may not use the endpoint, or gives null. Over TCP a web page could reach it: by a name that the
 * page's owner points at this machine, which Host shows, or by a request from another site, which Origin shows.
 */
export function compileGuard(
  { address, origins, enforceOrigin }: AdminSettings,
): (exchange: Exchange) => string | null {
  if (address?.kind !== "tcp") return () => null;
  const named = origins.map((origin) => origin.toLowerCase().replace(/\/$/, ""));
  const authorityOf = (origin: string): string => origin.replace(/^[a-z]+:\/\//, "");

  function knowsHost(authority: string): boolean {
    if (named.length > 0) return named.some((origin) => authorityOf(origin) === authority);
    const { host } = splitAuthority(authority);
    const own = address?.kind === "tcp" ? address.host : "";
    return (host !== "" && host === own) || isLoopback(host) || (!isLoopback(own) && isIP(host) !== 0);
  }

  return ({ host, fields }) => {
    const authority = host.toLowerCase();
    if (!knowsHost(authority)) return "this Host is not allowed; list it in the admin option's `origins`";
    const origin = fields.get("origin")?.toLowerCase();
    if (origin === undefined) {
      const fromPage = /site$/.test(fields.get("sec-fetch-site") ?? "") || fields.get("sec-fetch-mode") === "no-cors";
      return enforceOrigin || fromPage ? "the request has no Origin" : null;
    }
    const allowed = named.length === 0
      ? origin === `http://${authority}`
      : named.includes(origin) || named.includes(authorityOf(origin));
    return allowed ? null : "this Origin is not allowed; list it in the admin option's `origins`";
  };
}
