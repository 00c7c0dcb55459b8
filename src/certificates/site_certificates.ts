import type { Place } from "../config/document.ts";
import { ConfigError, type Plan, type ServedHost } from "../config/plan.ts";
import { nodesOf } from "../config/vocabulary.ts";
import { fallbackSni, onDemandTls } from "../options/https.ts";
import { tls, type TlsLine } from "../directives/tls.ts";
import { automationOf, optionOf, setsAutomation, tlsOf } from "../directives/tls/site.ts";
import { ADD_ASK, openSites } from "../directives/tls/site_checks.ts";
import { messageOf } from "../http/error.ts";
import type { Log } from "../runtime/log.ts";
import type { Certificate } from "./certificate.ts";
import { bundlesIn, type CertificateFiles } from "./certificate_files.ts";
import type { ManagedCertificate } from "./managed_certificate.ts";
import { canonicalName, isCertifiable, isLocalName, wildcardOver } from "./names.ts";
import type { OnDemand } from "./on_demand.ts";
import type { Automation } from "./settings.ts";
import { FileCertificates, firstCovering } from "./file_certificates.ts";
import { hasMode, turnsOff } from "../directives/tls/redirects.ts";
import type { CertificateManager } from "./manager.ts";

/** A site that is served over TLS. */
export interface TlsSite {
  /** Its `tls` line, if it has one. */
  readonly at: Place;
  readonly line: TlsLine;
  readonly files: readonly CertificateFiles[];
  /** Whether its files give way to a certificate from an issuer. */
  readonly overridesFiles: boolean;
  readonly onDemand: { readonly local: OnDemand; readonly public: OnDemand } | null;
}

/** Gives a fault that shows while a line is put to use the place of that line. */
export function atPlace<T>(at: Place, build: () => T): T {
  try {
    return build();
  } catch (error) {
    throw error instanceof ConfigError ? error : new ConfigError(messageOf(error), at);
  }
}

/** Which names of a config get a certificate from where, and which certificate a handshake gets. */
export class Certificates {
  readonly loaded: FileCertificates;
  readonly managed = new Map<string, ManagedCertificate>();
  /** By the index in the plan. */
  readonly sites = new Map<number, TlsSite>();
  /** Hosts for which the config provides nothing. */
  readonly uncovered = new Set<string>();
  /** The `tls` lines that name an issuer, in sites that give it no name to sign for. */
  readonly nameless: readonly Place[];
  private readonly automations = new Map<string, string>();
  private readonly fallback: string | null;
  private readonly openSites: ReadonlySet<number>;

  constructor(private readonly plan: Plan, private readonly manager: CertificateManager, log: Log) {
    this.loaded = new FileCertificates(log);
    this.fallback = optionOf(plan, fallbackSni)?.toLowerCase() ?? null;
    const hosts = plan.servers.flatMap((server) => server.tls ? server.hosts : []);
    this.openSites = openSites(plan);
    for (const { site } of hosts) if (!this.sites.has(site)) this.sites.set(site, this.readSite(site));
    const named = new Set(hosts.filter(({ host }) => host !== "").map(({ site }) => site));
    this.nameless = [...this.sites].filter(([index, site]) =>
      !named.has(index) && site.onDemand === null && setsAutomation(site.line)
    )
      .map(([, site]) => site.at);
    // Wildcards come first, as they spare the names below them. Then come the sites that say what they want.
    const rank = ({ host, site }: ServedHost): number =>
      (host.startsWith("*") ? 0 : 2) + (setsAutomation(this.sites.get(site)!.line) ? 0 : 1);
    for (const host of hosts.toSorted((one, other) => rank(one) - rank(other))) {
      if (host.host !== "" && !host.plain) atPlace(this.sites.get(host.site)!.at, () => this.provideFor(host));
    }
  }

  async choose(name: string, site: TlsSite | undefined): Promise<Certificate | null> {
    const own = site === undefined || site.overridesFiles ? null : firstCovering(site.files, name);
    return own ?? await this.known(name) ??
      await site?.onDemand?.[isLocalName(name) ? "local" : "public"].certificateFor(name) ??
      site?.files[0]?.current ??
      (this.fallback === null ? null : await this.known(this.fallback));
  }

  private async known(name: string): Promise<Certificate | null> {
    return await this.managed.get(name)?.obtained(false) ?? this.loaded.covering(name) ??
      await this.managed.get(wildcardOver(name) ?? "")?.obtained(false) ?? null;
  }

  private readSite(index: number): TlsSite {
    const { plan, manager, loaded } = this;
    const site = plan.sites[index]!;
    const at = nodesOf(site.settings, tls)[0]?.at ?? site.at;
    return atPlace(at, () => {
      const line = tlsOf(site);
      for (const pair of line.folders?.flatMap(bundlesIn) ?? []) loaded.add(pair);
      const onDemand = (local: boolean): OnDemand => {
        const ask = optionOf(plan, onDemandTls)?.ask ?? null;
        const automation = automationOf(plan, line, local);
        if (ask === null && this.openSites.has(index) && automation.issuers.some(({ kind }) => kind !== "internal")) {
          throw new ConfigError('"on_demand" would let any client have certificates ordered from a CA', at, ADD_ASK);
        }
        return manager.onDemand(ask, automation);
      };
      return {
        at,
        line,
        files: line.files?.map((pair) => loaded.add(pair)) ?? [],
        overridesFiles: line.forceAutomate ??
          hasMode(plan, "ignore_loaded_certs"),
        onDemand: line.onDemand ? { local: onDemand(true), public: onDemand(false) } : null,
      };
    });
  }

  private provideFor({ host, at, site: index }: ServedHost): void {
    const site = this.sites.get(index)!;
    const { line } = site;
    const name = canonicalName(host);
    const hasFile = site.files.length > 0 || this.loaded.covering(name) !== null;
    if (site.onDemand !== null || (hasFile && !site.overridesFiles)) return;
    if (!isCertifiable(name) || (turnsOff(this.plan, "disable_certs") && !line.forceAutomate)) {
      if (!hasFile) this.uncovered.add(name);
      return;
    }
    const automation = automationOf(this.plan, line, isLocalName(name));
    const stated = JSON.stringify(automation);
    const agrees = (other: string | undefined): boolean =>
      other !== undefined && (other === stated || !setsAutomation(line));
    if (agrees(this.automations.get(name))) return;
    if (this.automations.has(name)) {
      throw new Error(`another site gets the certificate for ${name} with other settings`);
    }
    if (!line.forceAutomate && agrees(this.automations.get(wildcardOver(name) ?? ""))) return;
    const usable = name.startsWith("*") ? withoutAcme(automation) : automation;
    if (usable.issuers.length === 0) {
      if (hasFile) return;
      throw new ConfigError(
        `a certificate for ${name} needs the DNS challenge, a Caddy feature that Fairway does not have`,
        at,
        'give "tls" certificate files, "internal" or "on_demand"',
      );
    }
    this.automations.set(name, stated);
    this.managed.set(name, this.manager.manage(name, usable));
  }
}

function withoutAcme(automation: Automation): Automation {
  return { ...automation, issuers: automation.issuers.filter(({ kind }) => kind !== "acme") };
}
