// Chooses the certificate and the settings for a name on one TLS listener.

import type { Socket } from "node:net";
import type { Certificate } from "../../certificates/certificate.ts";
import { canonicalName } from "../../certificates/names.ts";
import { DEFAULT_HANDSHAKE, type HandshakeSettings } from "../../certificates/settings.ts";
import type { SiteCertificates, TlsSite } from "../../certificates/site_certificates.ts";
import { atPlace, ConfigError, type Plan, type Server } from "../../config/plan.ts";
import { optionOf } from "../../directives/tls/site.ts";
import type { Handler } from "../../graph/exchange.ts";
import { canonicalAddress } from "../../graph/ip_ranges.ts";
import { hostName, SiteTable } from "../../graph/site_table.ts";
import { Fields } from "../../http/fields.ts";
import { defaultSni } from "../../options/https.ts";
import type { CertificateTable, Protocol, QuicOffer } from "../front/listener_config.ts";
import { type ClientHello, offersOf } from "./client_hello.ts";
import { type Choice, clientRulesOf } from "./handshake.ts";
import { Policy } from "./policy.ts";

const ALPN_NAMES: readonly (readonly [Protocol, string])[] = [["h2", "h2"], ["h1", "http/1.1"]];

interface Host {
  readonly site: TlsSite;
  readonly policy: Policy;
}

/** One TLS listener: which site's settings a name gets, and that no request goes round them. */
export class TlsServer implements QuicOffer {
  readonly asksClients: boolean;
  private readonly hosts: SiteTable<Host>;
  private readonly names: readonly string[];
  private readonly policies = new Map<string, Policy>();
  private readonly alpn: readonly string[];
  private readonly defaultName: string | null;

  constructor(
    plan: Plan,
    server: Server,
    protocols: readonly string[],
    private readonly certificates: SiteCertificates,
  ) {
    this.alpn = ALPN_NAMES.filter(([protocol]) => protocols.includes(protocol)).map(([, name]) => name);
    this.defaultName = optionOf(plan, defaultSni)?.toLowerCase() ?? null;
    const all = server.hosts.map((served) => {
      const site = certificates.sites.get(served.site)!;
      return { served, site, policy: atPlace(site.at, () => this.policyOf(site.settings.handshake)) };
    });
    const rules = new Set(all.map(({ policy }) => policy.clients?.digest));
    this.asksClients = all.some(({ policy }) => policy.clients !== null);
    const plain = this.policyOf(DEFAULT_HANDSHAKE);
    const byHost = new Map<string, Host>();
    for (const { served, site, policy } of all) {
      // A handshake knows no path, and what an address with a path leaves goes on to other sites.
      if (served.match.length > 0 && rules.size > 1) {
        throw new ConfigError(
          'an address with a path cannot share a port with sites whose "client_auth" differs',
          served.at,
          "use a handle block instead",
        );
      }
      const other = byHost.get(served.host)?.policy ?? plain;
      if (other !== plain && policy !== plain && other !== policy) {
        throw new ConfigError(`another site has other "tls" settings for ${served.host || "any host"}`, site.at);
      }
      if (other === plain && (!byHost.has(served.host) || policy !== plain || site.files.length > 0)) {
        byHost.set(served.host, { site, policy });
      }
    }
    this.names = [...byHost.keys()].filter((name) => name !== "").map(canonicalName);
    this.hosts = new SiteTable([...byHost].map(([host, value]) => ({ host, path: null, value })));
  }

  async choose(hello: ClientHello, socket: Socket): Promise<Choice | null> {
    const name = this.nameOf(hello.serverName, socket.localAddress ?? "");
    const host = this.hosts.findName(name);
    const certificate = await this.certificates.choose(canonicalName(name), host?.site, () => ({
      ...offersOf(hello.message),
      localAddress: canonicalAddress(socket.localAddress ?? "") ?? "",
    }));
    return certificate === null ? null : { certificate, policy: host?.policy ?? this.policyOf(DEFAULT_HANDSHAKE) };
  }

  certificateFor(serverName: string, localAddress: string): Certificate | null {
    const name = this.nameOf(serverName, localAddress);
    const host = this.hosts.findName(name);
    return host?.policy.fitsQuic ? this.certificates.atHand(canonicalName(name), host.site) : null;
  }

  table(localAddress: string): CertificateTable {
    const table = new Map<string, Certificate>();
    for (const name of new Set(["", ...this.names, ...this.certificates.loaded.names.keys()])) {
      const certificate = this.certificateFor(name, localAddress);
      if (certificate !== null) table.set(name || "*", certificate);
    }
    return table;
  }

  guard(handler: Handler): Handler {
    if (!this.asksClients) return handler;
    return (exchange) =>
      this.hosts.findName(hostName(exchange.host))?.policy.clients ? exchange.reply(421) : handler(exchange);
  }

  /** A client could shake hands with an open site, and then name one in Host that wants a certificate. */
  withHostCheck(handler: Handler): Handler {
    return (exchange) => {
      const { tls, localAddress } = exchange.connection;
      const name = hostName(exchange.host);
      if (tls !== null && name === this.nameOf(tls.serverName, localAddress)) {
        // The connection may be older than the config.
        const rules = this.hosts.findName(name)?.policy.clients?.digest;
        if (rules === undefined || rules === clientRulesOf(tls)) return handler(exchange);
      }
      return exchange.reply(421, Fields.of(["Connection", "close"]));
    };
  }

  /** SNI cannot carry an IP address (RFC 6066 3), so a client that sends no name means the one that it connected to. */
  private nameOf(serverName: string, localAddress: string): string {
    return serverName !== "" ? serverName : this.defaultName ?? canonicalAddress(localAddress) ?? "";
  }

  private policyOf(settings: HandshakeSettings): Policy {
    const key = JSON.stringify(settings);
    if (!this.policies.has(key)) this.policies.set(key, new Policy(settings, this.alpn));
    return this.policies.get(key)!;
  }
}
