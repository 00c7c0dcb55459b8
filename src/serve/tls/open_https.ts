// Sets up TLS for a config that has an HTTPS listener.

import type { ChallengePorts } from "../../certificates/acme/issuer.ts";
import type { Challenges } from "../../certificates/challenges.ts";
import { CertificateManager } from "../../certificates/manager.ts";
import { isLocalName } from "../../certificates/names.ts";
import type { CertificateSource } from "../../certificates/settings.ts";
import { SiteCertificates } from "../../certificates/site_certificates.ts";
import { fetchSources } from "../../certificates/trust_pools.ts";
import type { Diagnostic } from "../../config/document.ts";
import { ConfigError, formatPlace, type Plan, type Server } from "../../config/plan.ts";
import { nodesOf, settingOf } from "../../config/vocabulary.ts";
import { allServers, withRedirects } from "../../directives/tls/redirects.ts";
import { automationOf, tlsConfigOf } from "../../directives/tls/site.ts";
import type { Handler } from "../../graph/exchange.ts";
import { type Services, SHARED_STATE } from "../../graph/services.ts";
import { messageOf } from "../../http/error.ts";
import { localAuthorityOf } from "../../options/pki.ts";
import { serverOptionsOf } from "../../options/servers.ts";
import { storage, storageCleanInterval, storageOf } from "../../options/storage.ts";
import type { UpstreamCertificates } from "../../proxy/services.ts";
import type { Log } from "../../runtime/log.ts";
import type { Handshake, QuicOffer } from "../front/listener_config.ts";
import { challengePorts, withChallenges } from "./challenge_answers.ts";
import { createHandshake } from "./handshake.ts";
import { TlsServer } from "./tls_server.ts";

export async function openHttps(plan: Plan, services: Services, serving: boolean): Promise<Https> {
  const { log } = services;
  const manager = await openManager(plan, services);
  try {
    const config = tlsConfigOf(plan);
    for (const { at, handshake } of serving ? config.sites.values() : []) {
      await fetchPools(handshake.clientAuth?.roots ?? [], plan, manager, log).catch((error: unknown) =>
        Promise.reject(new ConfigError(messageOf(error), at))
      );
    }
    return join(plan, manager, new SiteCertificates(config, manager, log), log);
  } catch (error) {
    await manager.close();
    throw error;
  }
}

function fetchPools(
  sources: readonly CertificateSource[],
  plan: Plan,
  manager: CertificateManager,
  log: Log,
): Promise<void> {
  return fetchSources(sources, { manager, log, authorityOf: (id) => localAuthorityOf(plan, id) });
}

/** It is closed with the config. */
export async function openUpstreamCertificates(plan: Plan, services: Services): Promise<UpstreamCertificates> {
  const manager = await openManager(plan, services);
  services.onStop(() => manager.close());
  return {
    fetchPools: (sources) => fetchPools(sources, plan, manager, services.log),
    manage(name): ReturnType<UpstreamCertificates["manage"]> {
      const managed = manager.manage(name, automationOf(plan, {}, isLocalName(name)));
      manager.start(settingOf(plan.options, storageCleanInterval));
      return Promise.resolve(() => managed.obtained(false));
    },
  };
}

async function openManager(plan: Plan, services: Services): Promise<CertificateManager> {
  const { usage, log } = services;
  const servers = allServers(plan);
  const ports = (challenges: Challenges): ChallengePorts => challengePorts(servers, challenges, usage, log);
  try {
    return await CertificateManager.open(storageOf(plan), usage.sibling(), services.use(SHARED_STATE), log, ports);
  } catch (error) {
    const line = nodesOf(plan.options, storage).at(-1);
    throw line === undefined ? error : new ConfigError(`cannot open the storage: ${messageOf(error)}`, line.at);
  }
}

function join(plan: Plan, manager: CertificateManager, certificates: SiteCertificates, log: Log): Https {
  const { loaded, managed, sites, uncovered } = certificates;
  const { challenges } = manager;
  const secured = new Map(
    plan.servers.filter((server) => server.tls)
      .map((server) => [server, new TlsServer(plan, server, serverOptionsOf(plan, server).protocols, certificates)]),
  );
  const onDemand = new Set([...sites.values()].flatMap((site) => Object.values(site.onDemand ?? {})));

  return {
    warnings: certificates.warnings,
    handshake(server: Server): ReturnType<Https["handshake"]> {
      const tlsServer = secured.get(server);
      return tlsServer === undefined ? null : createHandshake({
        choose: (hello, socket) => tlsServer.choose(hello, socket),
        challenge: (name) => manager.usesAcme ? challenges.tlsAnswer(name) : Promise.resolve(null),
      }, log);
    },

    quic: (server) => secured.get(server),
    wrap(server: Server, handler: Handler): Handler {
      const tlsServer = secured.get(server);
      if (tlsServer === undefined) {
        handler = withRedirects(plan, server, handler);
      } else if (serverOptionsOf(plan, server).strictSniHost ?? tlsServer.asksClients) {
        handler = tlsServer.withHostCheck(handler);
      }
      return manager.usesAcme ? withChallenges(challenges, handler) : handler;
    },

    start(): void {
      if (uncovered.size > 0) {
        log("warn", "tls", 'these names have no certificate, so their handshakes fail; see "auto_https" and "tls"', {
          names: [...uncovered],
        });
      }
      for (const at of certificates.nameless) {
        log("warn", "tls", 'a site without a name gets no certificate; give it one, or use "on_demand"', {
          at: formatPlace(at),
        });
      }
      for (const { message, place, hint } of certificates.warnings) {
        log("warn", "tls", message, { at: formatPlace(place), hint });
      }
      loaded.start();
      manager.start(settingOf(plan.options, storageCleanInterval));
    },

    expiries(): ReturnType<Https["expiries"]> {
      const ends = new Map([...loaded.names].map(([name, { notAfter }]) => [name, notAfter]));
      for (const [name, { current }] of managed) if (current !== null) ends.set(name, current.notAfter);
      const soonest = Math.min(...[...onDemand].map((table) => table.soonestExpiry()));
      if (soonest < Infinity) ends.set("on_demand", soonest);
      return [...ends].map(([name, notAfter]) => ({ name, notAfter }));
    },

    close(): Promise<void> {
      loaded.close();
      return manager.close();
    },
  };
}

/** The TLS side of one config. On a reload, the new one is started before the old one is closed. */
export interface Https {
  readonly warnings: readonly Diagnostic[];
  /** Null for a plain listener. */
  handshake(server: Server): Handshake | null;
  quic(server: Server): QuicOffer | undefined;
  /** Adds ACME challenges, redirects to HTTPS and the check of Host against SNI, where they apply. */
  wrap(server: Server, handler: Handler): Handler;
  /** Begins to obtain and renew certificates. The listeners must be up, as challenges arrive through them. */
  start(): void;
  /** Of each certificate in use, in milliseconds. Names that clients chose, by `on_demand`, count as one. */
  expiries(): { name: string; notAfter: number }[];
  close(): Promise<void>;
}
