// Decides where each site's certificate comes from, and which one a handshake gets.

import type { Diagnostic, Place } from "../config/document.ts";
import { atPlace, ConfigError, type ServedHost } from "../config/plan.ts";
import type { Log } from "../runtime/log.ts";
import type { Certificate } from "./certificate.ts";
import { bundlesIn, type CertificateFiles } from "./certificate_files.ts";
import { FileCertificates, firstCovering } from "./file_certificates.ts";
import { type CertificateGetter, type HandshakeDetails, isTailscaleName } from "./getter.ts";
import type { ManagedCertificate } from "./managed_certificate.ts";
import type { CertificateManager } from "./manager.ts";
import { canonicalName, isCertifiable, isLocalName, wildcardOver } from "./names.ts";
import type { OnDemand } from "./on_demand.ts";
import { ADD_ASK, type Automation, type SiteTls, type TlsConfig } from "./settings.ts";

/** A site that is served over TLS. */
export interface TlsSite {
  readonly at: Place;
  readonly settings: SiteTls;
  readonly files: readonly CertificateFiles[];
  readonly getters: readonly CertificateGetter[];
  readonly onDemand: { readonly local: OnDemand; readonly public: OnDemand } | null;
}

/** Which names of a config get a certificate from where, and which certificate a handshake gets. */
export class SiteCertificates {
  readonly loaded: FileCertificates;
  readonly managed = new Map<string, ManagedCertificate>();
  /** By the index in the plan. */
  readonly sites = new Map<number, TlsSite>();
  /** Hosts for which the config provides nothing. */
  readonly uncovered = new Set<string>();
  /** The `tls` lines that name an issuer, in sites that give it no name to sign for. */
  readonly nameless: readonly Place[];
  readonly warnings: Diagnostic[] = [];
  /** How each managed name gets its certificate. */
  readonly automations = new Map<string, Automation>();
  private readonly fromTailscale = new Map<string, CertificateGetter>();

  constructor(private readonly config: TlsConfig, private readonly manager: CertificateManager, log: Log) {
    const { hosts } = config;
    this.loaded = new FileCertificates(log);
    for (const [index, settings] of config.sites) this.sites.set(index, this.readSite(settings));
    const named = new Set(hosts.filter(({ host }) => host !== "").map(({ site }) => site));
    this.nameless = [...this.sites].filter(([index, site]) =>
      !named.has(index) && site.onDemand === null && site.settings.setsAutomation
    )
      .map(([, site]) => site.at);
    // Wildcards come first, as they spare the names below them. Then come the sites that say what they want.
    const rank = ({ host, site }: ServedHost): number =>
      (host.startsWith("*") ? 0 : 2) + (this.sites.get(site)!.settings.setsAutomation ? 0 : 1);
    for (const host of hosts.toSorted((one, other) => rank(one) - rank(other))) {
      if (host.host !== "" && !host.plain) atPlace(this.sites.get(host.site)!.at, () => this.provideFor(host));
    }
  }

  async choose(name: string, site: TlsSite | undefined, details: () => HandshakeDetails): Promise<Certificate | null> {
    const tailscale = this.fromTailscale.get(name) ?? this.fromTailscale.get(wildcardOver(name) ?? "");
    for (const getter of tailscale === undefined ? site?.getters ?? [] : [tailscale]) {
      const certificate = await getter.get(name, details);
      if (certificate !== null) return certificate;
    }
    const own = site === undefined || site.settings.overridesFiles ? null : firstCovering(site.files, name);
    return own ?? await this.known(name) ??
      await site?.onDemand?.[isLocalName(name) ? "local" : "public"].certificateFor(name) ??
      site?.files[0]?.current ??
      (this.config.fallbackName === null ? null : await this.known(this.config.fallbackName));
  }

  /** What `choose` would give, where that takes no look-up and no waiting. */
  atHand(name: string, site: TlsSite): Certificate | null {
    if (site.getters.length > 0 || this.fromTailscale.has(name)) return null;
    return (site.settings.overridesFiles ? null : firstCovering(site.files, name)) ??
      this.managed.get(name)?.current ?? this.loaded.covering(name) ??
      this.managed.get(wildcardOver(name) ?? "")?.current ??
      (site.onDemand === null ? site.files[0]?.current : null) ?? null;
  }

  private async known(name: string): Promise<Certificate | null> {
    return await this.managed.get(name)?.obtained(false) ?? this.loaded.covering(name) ??
      await this.managed.get(wildcardOver(name) ?? "")?.obtained(false) ?? null;
  }

  private readSite(settings: SiteTls): TlsSite {
    const { config: { ask }, manager, loaded } = this;
    const { at } = settings;
    function onDemand(local: boolean): OnDemand {
      const automation = settings.automation(local);
      if (ask === null && settings.isOpen && automation.issuers.some(({ kind }) => kind !== "internal")) {
        throw new ConfigError('"on_demand" would let any client have certificates ordered from a CA', at, ADD_ASK);
      }
      return manager.onDemand(ask, automation);
    }
    return atPlace(at, () => {
      for (const pair of settings.folders.flatMap(bundlesIn)) loaded.add(pair);
      return {
        at,
        settings,
        files: settings.files.map((pair) => loaded.add(pair)),
        getters: settings.getters.map((getter) => manager.getter(getter)),
        onDemand: settings.onDemand ? { local: onDemand(true), public: onDemand(false) } : null,
      };
    });
  }

  private warn(message: string, place: Place, hint: string): void {
    if (!this.warnings.some((other) => other.message === message)) {
      this.warnings.push({ severity: "warning", message, place, hint });
    }
  }

  private provideFor({ host, at, site: index }: ServedHost): void {
    const site = this.sites.get(index)!;
    const { settings } = site;
    const name = canonicalName(host);
    const hasFile = site.files.length > 0 || this.loaded.covering(name) !== null;
    if (site.onDemand !== null || site.getters.length > 0 || (hasFile && !settings.overridesFiles)) return;
    if (!isCertifiable(name) || (this.config.certificatesOff && !settings.forceAutomate)) {
      if (hasFile) return;
      if (this.config.certificatesOff) return void this.uncovered.add(name);
      const hint = 'a wildcard is one whole first label; or use "on_demand"';
      return this.warn(`no certificate can bear the name ${name}`, at, hint);
    }
    const automation = settings.automation(isLocalName(name));
    if (isTailscaleName(name) && !settings.setsAutomation && automation.issuers[0]!.kind === "acme") {
      return void this.fromTailscale.set(name, this.manager.getter({ kind: "tailscale" }));
    }
    const stated = JSON.stringify(automation);
    const agrees = (other: Automation | undefined): boolean =>
      other !== undefined && (JSON.stringify(other) === stated || !settings.setsAutomation);
    if (agrees(this.automations.get(name))) return;
    if (this.automations.has(name)) {
      throw new Error(`another site gets the certificate for ${name} with other settings`);
    }
    if (!settings.forceAutomate && agrees(this.automations.get(wildcardOver(name) ?? ""))) return;
    const usable = name.startsWith("*") ? forWildcard(automation) : automation;
    if (usable.issuers.length === 0) {
      if (!hasFile) this.warn(`a certificate for ${name} needs the DNS challenge, so this site gets none`, at, ADD_DNS);
      return;
    }
    this.automations.set(name, automation);
    this.managed.set(name, this.manager.manage(name, usable));
  }
}

const ADD_DNS = 'add "tls { dns <provider> … }"; or give "tls" certificate files, "internal" or "on_demand"';

/** An ACME CA signs for a wildcard only by the DNS challenge. */
function forWildcard(automation: Automation): Automation {
  return {
    ...automation,
    issuers: automation.issuers.filter((issuer) => issuer.kind !== "acme" || issuer.dns !== null),
  };
}
