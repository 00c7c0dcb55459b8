import { ConfigError, formatPlace, type Plan, type Server } from "../../config/plan.ts";
import { nodesOf, settingOf } from "../../config/vocabulary.ts";
import { serverOptionsOf } from "../../options/servers.ts";
import { storage, storageCleanInterval, storageOf } from "../../options/storage.ts";
import type { Handler } from "../../graph/exchange.ts";
import { messageOf } from "../../http/error.ts";
import type { Log } from "../../runtime/log.ts";
import { Certificates } from "../../certificates/site_certificates.ts";
import { withChallenges } from "./challenge_answers.ts";
import { createHandshake } from "./handshake.ts";
import type { Https } from "./https_shape.ts";
import { redirectServers, withRedirects } from "../../directives/tls/redirects.ts";
import { CertificateManager } from "../../certificates/manager.ts";
import { TlsServer } from "./tls_server.ts";

const DAY = 86_400_000;

export async function assemble(plan: Plan, log: Log): Promise<Https> {
  const manager = await openManager(plan, log);
  try {
    return join(plan, manager, new Certificates(plan, manager, log), log);
  } catch (error) {
    await manager.close();
    throw error;
  }
}

async function openManager(plan: Plan, log: Log): Promise<CertificateManager> {
  try {
    return await CertificateManager.open(storageOf(plan), [...plan.servers, ...redirectServers(plan)], log);
  } catch (error) {
    const line = nodesOf(plan.options, storage).at(-1);
    throw line === undefined ? error : new ConfigError(`cannot open the storage: ${messageOf(error)}`, line.at);
  }
}

function join(plan: Plan, manager: CertificateManager, certificates: Certificates, log: Log): Https {
  const { loaded, managed, sites, uncovered } = certificates;
  const { challenges } = manager;
  const secured = new Map(
    plan.servers.filter((server) => server.tls)
      .map((server) => [server, new TlsServer(plan, server, serverOptionsOf(plan, server).protocols, certificates)]),
  );
  const onDemand = new Set([...sites.values()].flatMap((site) => Object.values(site.onDemand ?? {})));

  return {
    handshake(server: Server): ReturnType<Https["handshake"]> {
      const tlsServer = secured.get(server);
      return tlsServer === undefined ? null : createHandshake({
        choose: (name, socket) => tlsServer.choose(name, socket),
        challenge: (name) => manager.usesAcme ? challenges.tlsAnswer(name) : Promise.resolve(null),
      }, log);
    },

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
      loaded.start();
      manager.start(settingOf(plan.options, storageCleanInterval) ?? DAY);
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
