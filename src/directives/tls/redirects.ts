// Redirects HTTP to HTTPS, and adds the listeners for that.

import { autoHttps, type AutoHttpsMode, httpPort, httpsPort } from "../../config/core_settings.ts";
import type { Plan, Server } from "../../config/plan.ts";
import { nodesOf, settingOf } from "../../config/vocabulary.ts";
import type { Exchange, Handler } from "../../graph/exchange.ts";
import { SiteTable } from "../../graph/site_table.ts";
import { Fields } from "../../http/fields.ts";
import type { Reply } from "../../http/reply.ts";
import { joinAuthority, splitAuthority } from "../../uri/authority.ts";
import { formatTarget } from "../../uri/target.ts";
import { tls } from "../tls.ts";

export function hasMode(plan: Plan, mode: AutoHttpsMode): boolean {
  return nodesOf(plan.options, autoHttps).some(({ data }) => data.includes(mode));
}

export function turnsOff(plan: Plan, mode: AutoHttpsMode): boolean {
  return hasMode(plan, mode) || hasMode(plan, "off");
}

/** The listeners on the HTTP port that the redirects need beside the config's own. They have no sites. */
export function redirectServers(plan: Plan): Server[] {
  const port = settingOf(plan.options, httpPort) ?? 80;
  const taken = plan.servers.flatMap(({ listen }) =>
    listen.kind === "tcp" && listen.port === port ? [listen.host] : []
  );
  // A process that is handed its sockets may well be unable to open others.
  const wanted = new Set(redirectTargets(plan).filter(({ fd }) => fd === undefined).map(({ host }) => host));
  if (taken.includes("")) return [];
  return (wanted.has("") ? [""] : [...wanted]).filter((host) => !taken.includes(host))
    .map((host) => ({ listen: { kind: "tcp", host, port }, tls: false, protocols: null, hosts: [] }));
}

/**
 * On the HTTP port, the order is: the config's own sites with a host; redirects for the hosts of HTTPS sites; its own
 * site for any host; a redirect for the rest. As in Caddy, the second applies only if a certificate is automated.
 */
export function withRedirects(plan: Plan, server: Server, handler: Handler): Handler {
  const { listen } = server;
  const ports = { http: settingOf(plan.options, httpPort) ?? 80, https: settingOf(plan.options, httpsPort) ?? 443 };
  if (listen.kind !== "tcp" || listen.port !== ports.http) return handler;
  const targets = redirectTargets(plan).filter(({ host }) => host === listen.host || host === "" || listen.host === "")
    .toSorted((one, other) => Number(other.port === ports.https) - Number(one.port === ports.https));
  const hasCatchAll = server.hosts.some(({ host }) => host === "");
  if (targets.length === 0 || (hasCatchAll && !automatesAny(plan))) return handler;

  // `https_port` is for ports that are forwarded: outside it is 443, and needs no mention.
  const shown = (port: number): number | null => port === ports.https || port === 443 || port === 80 ? null : port;
  const secure = new SiteTable(
    targets.flatMap(({ port, server }) =>
      server.hosts.map(({ host }) => ({ host, path: null, value: { host, port: shown(port) } }))
    ),
  );
  const own = new SiteTable(
    server.hosts.filter(({ host }) => host !== "").map(({ host }) => ({ host, path: null, value: true })),
  );
  return (exchange) => {
    if (own.find(exchange)) return handler(exchange);
    const target = secure.find(exchange);
    return hasCatchAll && !target?.host ? handler(exchange) : redirect(exchange, target?.port ?? null);
  };
}

function automatesAny(plan: Plan): boolean {
  const hasFiles = (site: number): boolean =>
    nodesOf(plan.sites[site]!.settings, tls).some(({ data }) => data.files !== undefined || data.folders !== undefined);
  return !turnsOff(plan, "disable_certs") &&
    plan.servers.some((server) =>
      server.tls &&
      server.hosts.some(({ host, site }) => host !== "" && (!hasFiles(site) || hasMode(plan, "ignore_loaded_certs")))
    );
}

function redirectTargets(plan: Plan): { host: string; port: number; fd?: number; server: Server }[] {
  if (turnsOff(plan, "disable_redirects")) return [];
  return plan.servers.flatMap((server) =>
    server.tls && server.listen.kind === "tcp" ? [{ ...server.listen, server }] : []
  );
}

function redirect(exchange: Exchange, port: number | null): Reply {
  const { host } = splitAuthority(exchange.host);
  // HTTP/1.0 may name no host, and there is nowhere to send it.
  if (host === "") return exchange.reply(400);
  const authority = port !== null ? joinAuthority(host, port) : host.includes(":") ? `[${host}]` : host;
  const target = exchange.target.path === "*" ? "" : formatTarget(exchange.target);
  return exchange.reply(308, Fields.of(["Location", `https://${authority}${target}`], ["Connection", "close"]));
}

/** The config's own listeners, and those that redirect. */
export function allServers(plan: Plan): Server[] {
  return [...plan.servers, ...redirectServers(plan)];
}
