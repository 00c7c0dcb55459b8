// Creates a config's managed certificates and issuers, and carries them over a reload.

import { createHash } from "node:crypto";
import type { Log } from "../runtime/log.ts";
import { Semaphore } from "../runtime/semaphore.ts";
import type { SharedState } from "../runtime/shared_state.ts";
import type { UsagePool } from "../runtime/usage_pool.ts";
import type { StorageSettings } from "../storage/storage.ts";
import { openStore, type Store } from "../storage/store.ts";
import { AcmeConnection } from "./acme/connection.ts";
import { AcmeIssuer, type ChallengePorts } from "./acme/issuer.ts";
import { CaddyData } from "./caddy_data.ts";
import { readPair, readSource } from "./certificate_files.ts";
import { Challenges } from "./challenges.ts";
import { scheduleCleaning } from "./cleaning.ts";
import { DnsRecords } from "./dns/records.ts";
import { CertificateGetter } from "./getter.ts";
import type { Issuer } from "./issuer.ts";
import { LocalAuthority } from "./local_authority.ts";
import { ManagedCertificate } from "./managed_certificate.ts";
import { OnDemand } from "./on_demand.ts";
import type { AutomationPolicy } from "./renewer.ts";
import type { AuthoritySettings, Automation, CertificateGetterSettings, IssuerSettings } from "./settings.ts";

/** At once, in one process: names being read from the storage, and orders with one issuer. A name waits only once. */
const MAX_READS = 16;
const MAX_ORDERS = 8;

/** One config's certificates that come from an issuer, and all that they stand on. */
export class CertificateManager {
  readonly challenges: Challenges;
  usesAcme = false;
  private readonly caddy: CaddyData;
  private readonly known = new Map<string, AutomationPolicy>();
  private readonly starts: (() => void)[] = [];

  private constructor(
    private readonly usage: UsagePool,
    private readonly storage: StorageSettings,
    readonly store: Store,
    private readonly ports: (challenges: Challenges) => ChallengePorts,
    private readonly log: Log,
  ) {
    this.caddy = new CaddyData(storage, log);
    this.challenges = this.take(["challenges"], () => new Challenges(store));
  }

  /** It releases `usage` when it is closed. Without `ports`, it opens no listener for a challenge. */
  static async open(
    storage: StorageSettings,
    usage: UsagePool,
    memory: SharedState,
    log: Log,
    ports: (challenges: Challenges) => ChallengePorts = () => ({
      isOpen: () => true,
      whileOpen: (_type, _port, work) => work(),
    }),
  ): Promise<CertificateManager> {
    try {
      const store = await usage.take(
        ["store", storage],
        () => openStore(storage, log, memory),
        async (held) => (await held).close(),
      );
      return new CertificateManager(usage, storage, store, ports, log);
    } catch (error) {
      await usage.release();
      throw error;
    }
  }

  manage(name: string, automation: Automation): ManagedCertificate {
    const policy = this.policyOf(automation);
    const make = (): ManagedCertificate => new ManagedCertificate(name, policy, this.store, this.log);
    const managed = this.take(["certificate", name, idsOf(policy)], make, (held) => held.close());
    this.starts.push(() => managed.start(policy));
    return managed;
  }

  onDemand(ask: string | null, automation: Automation): OnDemand {
    const policy = this.policyOf(automation);
    const make = (): OnDemand => new OnDemand(ask, policy, this.store, this.log);
    const onDemand = this.take(["on demand", ask, policy.digest], make, (held) => held.close());
    this.starts.push(() => onDemand.start(policy));
    return onDemand;
  }

  authority(settings: AuthoritySettings): LocalAuthority {
    // A reload picks up a root or an intermediate whose files have changed.
    const given = [settings.root, settings.intermediate].map((pair) => pair && readPair(pair).chain);
    return this.take(
      ["authority", settings, given],
      () => new LocalAuthority(settings, this.store, this.log, this.caddy),
    );
  }

  getter(settings: CertificateGetterSettings): CertificateGetter {
    return this.take(["getter", settings], () => new CertificateGetter(settings, this.log), (held) => held.close());
  }

  start(cleanInterval?: number | "off"): void {
    if (this.starts.length === 0) return;
    for (const start of this.starts.splice(0)) start();
    this.keepClean(cleanInterval);
  }

  keepClean(cleanInterval: number | "off" = 86_400_000): void {
    if (cleanInterval === "off") return;
    this.take(
      ["cleaning", cleanInterval],
      () => scheduleCleaning(this.store, cleanInterval, this.log),
      (stop) => stop(),
    );
  }

  close(): Promise<void> {
    return this.usage.release();
  }

  private policyOf(automation: Automation): AutomationPolicy {
    const digest = createHash("sha256").update(JSON.stringify(automation)).digest("hex").slice(0, 16);
    let policy = this.known.get(digest);
    if (policy === undefined) {
      const issuers = automation.issuers.map((settings) => this.issuerOf(settings));
      const reads = this.take(["reads"], () => new Semaphore(MAX_READS));
      const orders = this.take(["orders", issuers[0]!.id], () => new Semaphore(MAX_ORDERS));
      this.known.set(digest, policy = { ...automation, issuers, digest, reads, orders, caddy: this.caddy });
    }
    return policy;
  }

  private issuerOf(settings: IssuerSettings): Issuer {
    if (settings.kind === "internal") return this.authority(settings.authority).issuer(settings);
    this.usesAcme = true;
    const { store, challenges, caddy, log } = this;
    const { directory, forwardProxy } = settings;
    const roots = settings.trustedRoots.flatMap((path) => readSource({ kind: "file", path }));
    const connection = this.take(
      ["CA", directory, roots, forwardProxy],
      () => new AcmeConnection(directory, { roots, forwardProxy }),
      (held) => held.close(),
    );
    const records = this.take(["DNS records"], () => new DnsRecords(store, log), (held) => held.removed());
    return new AcmeIssuer(settings, { store, challenges, connection, records, caddy, ports: this.ports(challenges) });
  }

  private take<T>(identity: readonly unknown[], make: () => T, dispose?: (value: T) => unknown): T {
    return this.usage.take([...identity, this.storage], make, dispose);
  }
}

function idsOf(policy: AutomationPolicy): string[] {
  return policy.issuers.map(({ id }) => id);
}
