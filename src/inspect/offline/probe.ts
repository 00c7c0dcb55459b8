// Describes a made-up request, and finds the listener that a URL leads to.

import { httpPort, httpsPort } from "../../config/core_settings.ts";
import { formatListenAddress, type Plan, type Server } from "../../config/plan.ts";
import { settingOf } from "../../config/vocabulary.ts";
import { hostName, SiteTable } from "../../graph/site_table.ts";
import { splitAuthority } from "../../uri/authority.ts";

/** Which files exist: those on this disk; those and any other name; or those and any other name with an extension. */
export type AssumedFiles = "real" | "all" | "dotted";

/** A made-up request, and what the outside world answers while it runs. Its text is byte strings. */
export interface Probe {
  readonly server: Server;
  readonly method: string;
  readonly host: string;
  readonly target: string;
  readonly fields: readonly (readonly [name: string, value: string])[];
  readonly client: string;
  /** Null for no body. */
  readonly bodySize: number | null;
  readonly upstreamStatus: number | "down";
  readonly upstreamFields: readonly (readonly [name: string, value: string])[];
  readonly authStatus: number | "down";
  readonly files: AssumedFiles;
}

export const PROBE_DEFAULTS = {
  method: "GET",
  fields: [],
  client: "127.0.0.1",
  bodySize: null,
  upstreamStatus: 200,
  upstreamFields: [],
  authStatus: 200,
  files: "real",
} as const satisfies Partial<Probe>;

export function urlOf({ server, host, target }: Pick<Probe, "server" | "host" | "target">): string {
  return `${server.tls ? "https" : "http"}://${host}${target}`;
}

/** The port that clients leave out of a URL for this kind of listener. */
export function usualPort(plan: Plan, tls: boolean): number {
  return tls ? settingOf(plan.options, httpsPort) ?? 443 : settingOf(plan.options, httpPort) ?? 80;
}

/** The Host that a client of this listener sends for a name. */
export function authorityAt(plan: Plan, { listen, tls }: Server, name: string): string {
  const host = name.includes(":") ? `[${name}]` : name;
  return listen.kind === "unix" || listen.port === usualPort(plan, tls) ? host : `${host}:${listen.port}`;
}

const siteTables = new WeakMap<Server, SiteTable<boolean>>();

function hasSiteFor(server: Server, authority: string): boolean {
  const table = siteTables.get(server) ??
    new SiteTable(server.hosts.map(({ host }) => ({ host, path: null, value: true })));
  siteTables.set(server, table);
  return table.findName(hostName(authority)) === true;
}

/** The listener that a URL's scheme and port lead to. Of several on one port, one with a site for the host. */
export function serverAt(
  plan: Plan,
  servers: readonly Server[],
  tls: boolean | null,
  authority: string,
): Server | undefined {
  const { port } = splitAuthority(authority);
  const fitting = servers.filter((server) =>
    (tls ?? server.tls) === server.tls && server.listen.kind === "tcp" &&
    server.listen.port === (port === "" ? usualPort(plan, server.tls) : Number(port))
  );
  return fitting.find((server) => hasSiteFor(server, authority)) ?? fitting[0];
}

/**
 * Reads a URL without normalising its target. Parts may be left out: without a port, any listener that has a site for
 * the host will do, and a bare target goes to the first site. Gives a message if there is no such listener.
 */
export function readUrl(
  url: string,
  plan: Plan,
  servers: readonly Server[],
): Pick<Probe, "server" | "host" | "target"> | string {
  const [, scheme, authority = "", rest = ""] = /^(?:([a-z]+):\/\/)?([^/?]*)(.*)$/is.exec(url)!;
  if (scheme !== undefined && !/^https?$/i.test(scheme)) return `the URL must start with http:// or https://`;
  const target = rest.startsWith("/") ? rest : `/${rest}`;
  const tls = scheme === undefined ? null : scheme.toLowerCase() === "https";
  const first = servers[0];
  if (first === undefined) return "the config has no sites";
  if (authority === "") {
    const name = first.hosts[0]?.host.replaceAll("*", "x") || "localhost";
    return { server: first, host: authorityAt(plan, first, name), target };
  }
  const portless = splitAuthority(authority).port === "";
  const server = serverAt(plan, servers, tls, authority) ??
    servers.find((server) => portless && (tls ?? server.tls) === server.tls && hasSiteFor(server, authority));
  if (server !== undefined) return { server, host: authority, target };
  const listeners = servers.slice(0, 10).map((one) =>
    `${formatListenAddress(one.listen)} (${one.tls ? "https" : "http"})`
  );
  return `no listener takes ${scheme === undefined ? "" : `${scheme}://`}${authority}; there is ${
    listeners.join(", ")
  }`;
}
