// Gets a certificate during the first handshake for a name.

import { messageOf } from "../http/error.ts";
import { BoundedMap } from "../runtime/bounded_map.ts";
import type { Log } from "../runtime/log.ts";
import type { Store } from "../storage/store.ts";
import { webRequest } from "../upstream/web_client.ts";
import type { Certificate } from "./certificate.ts";
import { waitIfRoom } from "./handshake_wait.ts";
import { ManagedCertificate } from "./managed_certificate.ts";
import { isCertifiable } from "./names.ts";
import type { AutomationPolicy } from "./renewer.ts";

const ASK_TIMEOUT = 10_000;
/** Clients choose the names, so all that a name costs is bounded. */
const MAX_ASKING = 64;
const MAX_NAMES = 10_000;
/** A name that got no certificate is dropped after this long, and asked about again when a client next wants it. */
const UNSERVED_LIFETIME = 10 * 60_000;

/** Without an endpoint every name is allowed, so the number of new ones is bounded, and with it the storage. */
const MAX_UNASKED_A_DAY = 1000;
const DAY = 86_400_000;

/** Certificates for the names that clients ask for. The operator's `ask` endpoint, if there is one, has to allow them. */
export class OnDemand {
  /** The one used longest ago comes first. */
  private readonly names = new BoundedMap<string, ManagedCertificate>(MAX_NAMES, {
    evicted: (name, managed) => this.drop(name, managed),
  });
  private readonly asking = new Map<string, Promise<ManagedCertificate | null>>();
  private readonly timers = new Map<string, ReturnType<typeof setTimeout>>();
  private unasked = { since: -Infinity, count: 0 };
  private closed = false;

  constructor(
    private readonly ask: string | null,
    private policy: AutomationPolicy,
    private readonly store: Store,
    private readonly log: Log,
  ) {}

  /** Goes on with the issuers of a new config. */
  start(policy: AutomationPolicy): void {
    this.policy = policy;
    for (const managed of this.names.values()) managed.start(policy);
  }

  /** Infinity while there is no certificate. */
  soonestExpiry(): number {
    return [...this.names.values()].reduce(
      (soonest, { current }) => Math.min(soonest, current?.notAfter ?? Infinity),
      Infinity,
    );
  }

  async certificateFor(name: string): Promise<Certificate | null> {
    const known = this.names.use(name);
    if (known === undefined) {
      const admission = this.admit(name);
      return admission === null ? null : await (await waitIfRoom(admission))?.obtained(true) ?? null;
    }

    return await known.obtained(true);
  }

  close(): void {
    this.closed = true;
    for (const name of [...this.names.keys()]) this.drop(name);
  }

  private admit(name: string): Promise<ManagedCertificate | null> | null {
    const pending = this.asking.get(name);
    if (pending !== undefined) return pending;
    if (!isCertifiable(name) || name.includes("*") || this.asking.size >= MAX_ASKING) return null;
    if (this.ask === null && !this.countUnasked(name)) return null;
    const admission = this.isAllowed(name).then((allowed) => {
      this.asking.delete(name);
      return allowed === true && !this.closed ? this.add(name) : null;
    });
    this.asking.set(name, admission);
    return admission;
  }

  /** False if the day's allowance is used up. */
  private countUnasked(name: string): boolean {
    const now = performance.now();
    if (now >= this.unasked.since + DAY) this.unasked = { since: now, count: 0 };
    if (++this.unasked.count === MAX_UNASKED_A_DAY + 1) {
      const message = `without an ask endpoint, only ${MAX_UNASKED_A_DAY} new names a day get a certificate`;
      this.log("warn", "tls.on_demand", message, { name });
    }
    return this.unasked.count <= MAX_UNASKED_A_DAY;
  }

  private add(name: string): ManagedCertificate {
    const managed = new ManagedCertificate(name, this.policy, this.store, this.log);
    managed.start(this.policy);
    managed.mayRenew = async () => {
      const allowed = await this.isAllowed(name);
      if (allowed === false) this.drop(name);
      return allowed === true;
    };
    this.names.set(name, managed);
    this.timers.set(name, setTimeout(() => managed.current === null && this.drop(name), UNSERVED_LIFETIME));
    return managed;
  }

  private drop(name: string, managed: ManagedCertificate | undefined = this.names.get(name)): void {
    managed?.close();
    this.names.delete(name);
    clearTimeout(this.timers.get(name));
    this.timers.delete(name);
  }

  /** Null if the endpoint gave no verdict. */
  private async isAllowed(name: string): Promise<boolean | null> {
    if (this.ask === null) return true;
    try {
      if (!/^https?:\/\//i.test(this.ask)) throw new Error('"ask" needs an http:// or https:// address');
      const url = new URL(this.ask);
      url.searchParams.set("domain", name);
      const { status } = await webRequest({ url: url.href, timeout: ASK_TIMEOUT });
      if (status >= 500) throw new Error(`status ${status}`);
      if (status >= 200 && status < 300) return true;
      this.log("debug", "tls.on_demand", "a name is not allowed a certificate", { name, status });
      return false;
    } catch (error) {
      this.log("error", "tls.on_demand", "the ask endpoint gave no verdict", { name, error: messageOf(error) });
      return null;
    }
  }
}
