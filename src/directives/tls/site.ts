// Combines a site's `tls` lines with the global options into the settings of its certificates.

import type { CertificateManager } from "../../certificates/manager.ts";
import {
  type AcmeSettings,
  type Automation,
  DEFAULT_HANDSHAKE,
  type DnsChallengeSettings,
  type HandshakeSettings,
  type IssuerSettings,
  LETS_ENCRYPT,
  type SiteTls,
  type TlsConfig,
  ZEROSSL,
} from "../../certificates/settings.ts";
import { httpPort, httpsPort } from "../../config/core_settings.ts";
import { filled } from "../../config/deferred.ts";
import { atPlace, type Plan, type Site } from "../../config/plan.ts";
import { nodesOf, type Setting, settingOf } from "../../config/vocabulary.ts";
import type { Context } from "../../graph/directive.ts";
import { SHARED_STATE } from "../../graph/services.ts";
import { localAuthorityOf } from "../../options/pki.ts";
import { storageOf } from "../../options/storage.ts";
import { forwardProxyOf } from "../../proxy/settings.ts";
import { timerDelay } from "../../runtime/clock.ts";
import { tls, type TlsLine } from "../tls.ts";
import { directoryUrl } from "./arguments.ts";
import type { DnsLine } from "./dns.ts";
import type { AcmeLine, IssuerLine } from "./issuers.ts";
import { hasMode, turnsOff } from "./redirects.ts";
import { openSites } from "./site_checks.ts";
import * as options from "../../options/https.ts";

const MINUTE = 60_000;
const INTERNAL: IssuerLine = { kind: "internal" };
const SAID_ONCE: Partial<Record<keyof TlsLine, string>> = {
  minVersion: '"protocols"',
  maxVersion: '"protocols"',
  ciphers: '"ciphers"',
  curves: '"curves"',
  alpn: '"alpn"',
};

/**
 * A site's `tls` lines as one, with placeholders filled in. Files and issuers add up. Versions, suites, groups and
 * protocols must agree, and of the rest the first counts.
 */
export function tlsOf(site: Site): TlsLine {
  const lines = filled(nodesOf(site.settings, tls).map((node) => node.data));
  for (const [part, name] of Object.entries(SAID_ONCE)) {
    const said = lines.flatMap((line) => JSON.stringify(line[part as keyof TlsLine]) ?? []);
    if (new Set(said).size > 1) throw new Error(`two "tls" lines of this site differ in ${name}`);
  }
  // An email or a "ca" changes the default issuer, unless another line names one too: then each is tried in turn.
  const mixed = new Set(lines.flatMap((line) => JSON.stringify(line.issuers ?? line.acme) ?? [])).size > 1;
  const all = <T>(part: (line: TlsLine) => readonly T[] | undefined): T[] => lines.flatMap((line) => part(line) ?? []);
  return {
    ...Object.assign({}, ...lines.toReversed()) as TlsLine,
    files: all((line) => line.files),
    folders: all((line) => line.folders),
    getters: all((line) => line.getters),
    issuers: all((line) => mixed && line.acme !== undefined ? [line.acme] : line.issuers),
    ...mixed && { acme: undefined },
  };
}

export function handshakeOf(line: TlsLine): HandshakeSettings {
  const { minVersion, maxVersion, ciphers, curves, alpn, clientAuth } = { ...DEFAULT_HANDSHAKE, ...line };
  return { minVersion, maxVersion, ciphers, curves, alpn, clientAuth };
}

/** Whether a site has a word of its own on how its certificates are made. */
export function setsAutomation({ issuers = [], acme, keyType, reuseKey, renewalRatio }: TlsLine): boolean {
  return issuers.length > 0 || [acme, keyType, reuseKey, renewalRatio].some((part) => part !== undefined);
}

/** `local` says that the name is one for which public CAs do not sign. */
export function automationOf(plan: Plan, line: TlsLine, local: boolean): Automation {
  return {
    issuers: withFallback(plan, line, issuerLinesOf(plan, line, local).map((issuer) => completed(plan, issuer))),
    keyType: line.keyType ?? settingOf(plan.options, options.keyType) ?? "p256",
    reuseKey: line.reuseKey ?? false,
    renewalRatio: line.renewalRatio ?? settingOf(plan.options, options.renewalWindowRatio) ?? null,
    checkInterval: settingOf(plan.options, options.renewInterval) || 10 * MINUTE,
  };
}

/** As in Caddy, ZeroSSL stands behind Let's Encrypt where there is an email, and no CA was named. */
function withFallback(plan: Plan, line: TlsLine, issuers: IssuerSettings[]): IssuerSettings[] {
  const [first] = issuers;
  const isNamed = Boolean(
    line.issuers?.length || line.acme?.directory || optionOf(plan, options.acmeCa) ||
      optionOf(plan, options.certIssuer),
  );
  if (isNamed || first?.kind !== "acme" || first.email === null) return issuers;
  return [...issuers, { ...first, directory: ZEROSSL, externalAccount: null, chains: null, lifetime: null }];
}

function completedDns(plan: Plan, line: DnsLine | undefined): DnsChallengeSettings | null {
  const chosen = line?.provider ?? optionOf(plan, options.acmeDns) ?? (line === undefined ? null : "global");
  const provider = chosen === "global" ? optionOf(plan, options.dns) : chosen;
  if (provider === null) return null;
  if (provider.name !== "route53" && Object.values(provider.secrets ?? {}).includes("")) {
    throw new Error(`a credential of the DNS provider ${provider.name} is empty; is its variable set?`);
  }
  const resolvers = optionOf(plan, options.tlsResolvers) ?? (provider.name === "rfc2136" ? [provider.server] : []);
  return {
    resolvers,
    propagationDelay: 0,
    propagationTimeout: 2 * MINUTE,
    ttl: 0,
    overrideDomain: null,
    ...line,
    provider,
  };
}

/** A global option, with its placeholders filled in. */
export function optionOf<T>(plan: Plan, option: Setting<T>): T | null {
  return filled(settingOf(plan.options, option) ?? null);
}

function issuerLinesOf(plan: Plan, { issuers = [], acme }: TlsLine, local: boolean): readonly IssuerLine[] {
  const global = filled(nodesOf(plan.options, options.certIssuer).map((node) => node.data));
  let lines: readonly IssuerLine[] = issuers;
  if (lines.length === 0) {
    if (acme?.directory === undefined && settingOf(plan.options, options.localCerts)) {
      const internal = global.filter(({ kind }) => kind === "internal");
      return internal.length > 0 ? internal : [INTERNAL];
    }
    const templates = global.filter((line) => acme === undefined || line.kind === "acme");
    lines = (templates.length > 0 ? templates : [{ kind: "acme" } as const]).map((line) => ({ ...line, ...acme }));
  }
  // The default CA is for public names. One that was named for this purpose may well sign for a private one.
  const fit = lines.filter((line) =>
    !local || line.kind === "internal" || (line.directory ?? line.profile) !== undefined
  );
  return fit.length > 0 ? fit : [INTERNAL];
}

function completed(plan: Plan, line: IssuerLine): IssuerSettings {
  if (line.kind === "acme") return completedAcme(plan, line);
  return {
    kind: "internal",
    authority: localAuthorityOf(plan, line.authority ?? "local"),
    lifetime: line.lifetime || 12 * 60 * MINUTE,
    signWithRoot: line.signWithRoot ?? false,
  };
}

function completedAcme(plan: Plan, line: AcmeLine): AcmeSettings {
  const given = line.directory ?? optionOf(plan, options.acmeCa) ?? LETS_ENCRYPT;
  const directory = directoryUrl(given);
  if (directory === null) throw new Error(`"${given}" is not the https:// address of an ACME directory`);
  const root = optionOf(plan, options.acmeCaRoot);
  const challenges = [
    { type: "http-01", port: line.httpPort ?? settingOf(plan.options, httpPort) ?? 80 },
    { type: "tls-alpn-01", port: line.tlsPort ?? settingOf(plan.options, httpsPort) ?? 443 },
  ] as const;
  return {
    kind: "acme",
    directory,
    email: (line.email ?? optionOf(plan, options.email)) || null,
    externalAccount: line.externalAccount ?? optionOf(plan, options.acmeEab),
    trustedRoots: line.trustedRoots ?? (root === null ? [] : [root]),
    timeout: timerDelay(line.timeout || 5 * MINUTE),
    challenges: challenges.filter(({ type }) => !line.disabled?.includes(type)),
    dns: completedDns(plan, line.dns),
    zerosslKey: line.secrets?.zerosslKey,
    forwardProxy: forwardProxyOf(plan),
    lifetime: (line.lifetime ?? optionOf(plan, options.certLifetime)) || null,
    profile: line.profile ?? null,
    chains: line.chains ?? optionOf(plan, options.preferredChains),
  };
}

/** Reads the files that {file.*} placeholders name, and throws a ConfigError at the line that is wrong. */
export function tlsConfigOf(plan: Plan): TlsConfig {
  const hosts = plan.servers.flatMap((server) => server.tls ? server.hosts : []);
  const open = openSites(plan);
  const sites = [...new Set(hosts.map(({ site }) => site))].map((index): [number, SiteTls] => {
    const site = plan.sites[index]!;
    const at = nodesOf(site.settings, tls)[0]?.at ?? site.at;
    const line = atPlace(at, () => tlsOf(site));
    return [index, {
      at,
      files: line.files ?? [],
      folders: line.folders ?? [],
      getters: line.getters ?? [],
      onDemand: line.onDemand ?? false,
      forceAutomate: line.forceAutomate ?? false,
      overridesFiles: line.forceAutomate ?? hasMode(plan, "ignore_loaded_certs"),
      setsAutomation: setsAutomation(line),
      isOpen: open.has(index),
      handshake: handshakeOf(line),
      automation: (local) => automationOf(plan, line, local),
    }];
  });
  return {
    hosts,
    sites: new Map(sites),
    fallbackName: optionOf(plan, options.fallbackSni)?.toLowerCase() ?? null,
    ask: optionOf(plan, options.onDemandTls)?.ask ?? null,
    certificatesOff: turnsOff(plan, "disable_certs"),
  };
}

/** For a handler that needs the storage or a local CA. It is closed with the config. */
export async function openCertificates(
  { plan, services }: Pick<Context, "plan" | "services">,
): Promise<CertificateManager> {
  const { CertificateManager } = await import("../../certificates/manager.ts");
  const manager = await CertificateManager.open(
    storageOf(plan),
    services.usage.sibling(),
    services.use(SHARED_STATE),
    services.log,
  );
  services.onStop(() => manager.close());
  return manager;
}
