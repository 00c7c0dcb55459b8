// Writes an access log entry when a request ends.

import type { Plan, Server, Site } from "../config/plan.ts";
import type { AccessOverride, AccessOverrides } from "../directives/log/access_overrides.ts";
import { SKIP_VARIABLE } from "../directives/log_skip.ts";
import type { Ending, Exchange, Handler } from "../graph/exchange.ts";
import { formatDuration, formatValue } from "../graph/placeholders/placeholder.ts";
import { hostName, type SiteEntry, SiteTable } from "../graph/site_table.ts";
import { Fields } from "../http/fields.ts";
import type { Access } from "../observe/log/access_entry.ts";
import type { Details } from "../observe/log/json.ts";
import type { Logging } from "../observe/log/logging.ts";
import { formatTarget } from "../uri/target.ts";
import { accessLogger, type LogPlan } from "./log_plan.ts";

type Writer = (access: Access) => void;

/** The status that Caddy and nginx give a request whose client left before there was a reply. */
export const CLIENT_LEFT = 499;
const NO_FIELDS = new Fields();

/** Writes one config's access entries, and keeps its logs open for the requests that outlive it. */
export class AccessLog {
  private readonly writers = new Map<string, Writer | null>();
  private readonly bySite = new Map<Site, (exchange: Exchange) => readonly Writer[]>();
  private open = 0;
  private retired = false;

  constructor(
    private readonly plan: Plan,
    logPlan: LogPlan,
    private readonly logging: Logging,
    private readonly notes: AccessOverrides,
  ) {
    for (const [site, routes] of logPlan.routes) {
      const writersFor = (host: string | null): Writer[] =>
        this.named(
          routes.filter(({ hostnames }) => host === null ? hostnames?.length === 0 : hostnames?.includes(host))
            .map(({ name }) => name),
        );
      const general = writersFor(null);
      const ownHosts = site.addresses.map((address) => hostName(address.replace(/^\w+:\/\//, "")));
      const table = new SiteTable(
        routes.flatMap(({ hostnames }) => hostnames ?? []).map((host) => ({
          host,
          path: null,
          value: [...writersFor(host), ...ownHosts.includes(host) ? general : []],
        })),
      );
      this.bySite.set(site, (exchange) => table.find(exchange) ?? general);
    }
  }

  /** Gives `handler` itself where nothing is logged. */
  wrap(server: Server, handler: Handler, showCredentials: boolean): Handler {
    // A redirect to HTTPS is answered before a site is chosen, and is logged for the site that it leads to.
    const secured = server.tls ? [] : this.plan.servers.filter(({ tls }) => tls);
    const logged = [server, ...secured].flatMap(({ hosts }) => hosts)
      .map(({ host, site }): SiteEntry<Site> => ({ host, path: null, value: this.plan.sites[site]! }))
      .filter(({ value }) => this.bySite.has(value));
    if (logged.length === 0) return handler;
    const sites = new SiteTable(logged);
    return (exchange) => {
      // Handlers edit the fields in place, and the log shows them as they came.
      const fields = exchange.fields.clone();
      this.open++;
      exchange.onEnd((_exchange, ending) => {
        this.write(exchange, ending, exchange.site?.plan ?? sites.find(exchange), fields, showCredentials);
        if (--this.open === 0 && this.retired) this.logging.close();
      });
      return handler(exchange);
    };
  }

  /** Closes the logs after the last open request. */
  retire(): void {
    this.retired = true;
    if (this.open === 0) this.logging.close();
  }

  private named(names: readonly string[]): Writer[] {
    return names.flatMap((name) => {
      if (!this.writers.has(name)) this.writers.set(name, this.logging.accessWriter(accessLogger(name)));
      return this.writers.get(name) ?? [];
    });
  }

  private write(exchange: Exchange, ending: Ending, site: Site | undefined, fields: Fields, show: boolean): void {
    const choose = site && this.bySite.get(site);
    if (choose === undefined || exchange.lookUp(SKIP_VARIABLE) === true) return;
    const note = this.notes.find(exchange);
    const { original, upstreamTarget } = exchange;
    const status = ending.reply?.status ?? CLIENT_LEFT;
    const milliseconds = performance.now() - exchange.startedAt;
    const access: Access = {
      connection: exchange.connection,
      clientAddress: exchange.clientAddress,
      protocol: exchange.protocol,
      method: original.method,
      host: original.host,
      uri: formatTarget(original.target),
      requestFields: fields,
      bytesRead: ending.bytesRead,
      user: formatValue(exchange.lookUp("http.auth.user.id")),
      milliseconds,
      size: ending.bytesSent,
      status,
      replyFields: ending.reply?.fields ?? NO_FIELDS,
      cache: exchange.cacheResult ?? undefined,
      upstream: exchange.upstreamAddress,
      upstreamUri: upstreamTarget === null ? null : formatTarget(upstreamTarget),
      appended: note?.fields.size ? appendedFields(note, exchange, status, ending.bytesSent, milliseconds) : null,
      showCredentials: show,
    };
    for (const write of note?.names ? this.named(note.names) : choose(exchange)) write(access);
  }
}

function appendedFields(
  note: AccessOverride,
  exchange: Exchange,
  status: number,
  size: number,
  milliseconds: number,
): Details {
  exchange.define("http.response.status", status);
  exchange.define("http.response.size", size);
  exchange.define("http.response.duration", formatDuration(milliseconds));
  exchange.define("http.response.duration_ms", milliseconds);
  return Object.fromEntries(
    [...note.fields].map(([key, value]) => [key, typeof value === "function" ? value(exchange) : value]),
  );
}
