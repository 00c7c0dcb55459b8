// Loads, orders and stores one name's certificate.

import { messageOf } from "../http/error.ts";
import type { Log } from "../runtime/log.ts";
import type { Semaphore } from "../runtime/semaphore.ts";
import { segment, type Store } from "../storage/store.ts";
import { afterFailure, type Backoff, effectiveBackoff, isMisdated, noBackoff, parseBackoff } from "./backoff.ts";
import type { CaddyData } from "./caddy_data.ts";
import { type Certificate, formatCertificate, isIssuedBy, parseCertificate, renewalTime } from "./certificate.ts";
import { IssueError, type Issuer } from "./issuer.ts";
import { covers } from "./names.ts";
import { currentRenewalInfo, type RenewalInfo } from "./renewal_info.ts";
import type { Automation } from "./settings.ts";

/** An automation, ready for use. */
export interface AutomationPolicy extends Omit<Automation, "issuers"> {
  readonly issuers: readonly Issuer[];
  /** Changes with the settings. */
  readonly digest: string;
  /** For looks at the storage, and for orders. They are apart so that a slow CA delays no stored certificate. */
  readonly reads: Semaphore;
  readonly orders: Semaphore;
  readonly caddy?: CaddyData;
}

interface HeldCertificate {
  readonly certificate: Certificate;
  readonly issuerId: string;
}

/** A CA that calls each new certificate due at once is followed no more often than this. */
const EARLY_RENEWAL_GAP = 3_600_000;

export function certificateKey(issuerId: string, name: string): string {
  return `certificates/${issuerId}/${segment(name)}.pem`;
}

export function backoffKey(issuerId: string, name: string): string {
  return `pauses/${issuerId}/${segment(name)}.json`;
}

/** What is done for one name's certificate. `ManagedCertificate` says when. */
export class Renewer {
  private held: HeldCertificate | null = null;
  /** By issuer. Kept here too, for a storage that takes no writes. */
  private readonly pauses = new Map<string, Backoff>();
  private renewalInfo: RenewalInfo | null = null;
  private renewedEarlyAt = -Infinity;
  private askedCaddy = false;

  constructor(
    readonly name: string,
    public policy: AutomationPolicy,
    private readonly store: Store,
    private readonly log: Log,
  ) {}

  get current(): Certificate | null {
    return this.held?.certificate ?? null;
  }

  get renewAt(): number {
    if (this.held === null) return 0;
    const advised = Math.max(this.renewalInfo?.renewAt ?? Infinity, this.renewedEarlyAt + EARLY_RENEWAL_GAP);
    return Math.min(renewalTime(this.held.certificate, this.policy.renewalRatio), advised);
  }

  /** Asks the CA when to renew, if that is due. Gives the time to ask again. */
  async refreshRenewalInfo(signal: AbortSignal): Promise<number> {
    const { held, name } = this;
    if (held === null || Date.now() >= this.renewAt) return Infinity;
    const issuer = this.issuerOf(held);
    if (issuer.renewalWindow === undefined) return Infinity;
    if (Date.now() >= (this.renewalInfo?.askAgainAt ?? 0)) {
      const subject = { name, issuer, certificate: held.certificate };
      this.renewalInfo = await this.policy.orders.run(() => currentRenewalInfo(subject, this.store, this.log, signal));
    }
    return this.renewalInfo!.askAgainAt;
  }

  /** Takes up what the storage holds. True if that is in use and not yet due, so that nothing is left to do. */
  async look(): Promise<boolean> {
    return await this.policy.reads.run(() => this.adoptStored("peek")) && Date.now() < this.renewAt;
  }

  /** Repairs the storage and orders, as needed. Gives the time to come back; null if another process is at it. */
  async repairAndRenew(signal: AbortSignal): Promise<number | null> {
    const done = await this.policy.orders.run(async () => {
      signal.throwIfAborted();
      return await this.store.ifUnlocked(`name/${this.name}`, async () => {
        if (!await this.adoptStored("load") && this.held !== null) {
          for (const issuer of this.policy.issuers) await issuer.restore();
          if (await this.issuerOf(this.held).isOwnCertificate(this.held.certificate)) await this.save(this.held);
          else this.held = null;
        }
        if (Date.now() < this.renewAt) return this.renewAt;
        return await this.order(signal);
      });
    });
    return done?.result ?? null;
  }

  /** While the storage fails, a certificate can still come from the server's memory, or from a local CA. */
  async renewWithoutStorage(signal: AbortSignal): Promise<void> {
    for (const { id } of this.policy.issuers) {
      const text = await this.store.recall(certificateKey(id, this.name));
      const certificate = text === null ? null : parseCertificate(text);
      if (certificate !== null && certificate.notAfter > (this.current?.notAfter ?? 0)) {
        await this.hold({ certificate, issuerId: id });
      }
    }

    if (Date.now() < this.renewAt) return;
    const issuer = this.held === null ? this.policy.issuers[0]! : this.issuerOf(this.held);
    if (issuer.local) await this.hold(await this.obtain(issuer, 0, signal));
  }

  private async hold(held: HeldCertificate): Promise<void> {
    this.held = held;
    this.renewalInfo = null;
    await this.store.remember(certificateKey(held.issuerId, this.name), formatCertificate(held.certificate));
  }

  /** Looks once. What it takes is stored by the next `repairAndRenew`. */
  async adoptFromCaddy(): Promise<void> {
    if (this.askedCaddy) return;
    this.askedCaddy = true;
    for (const issuer of this.policy.issuers) {
      const fits = async (found: Certificate): Promise<boolean> =>
        await issuer.isOwnCertificate(this.checked(found, issuer));
      const certificate = await this.policy.caddy?.certificate(issuer.id, this.name, fits);
      if (certificate) return await this.hold({ certificate, issuerId: issuer.id });
    }
  }

  private async backoffOf({ id }: Issuer): Promise<Backoff> {
    const known = [await this.store.load(backoffKey(id, this.name), parseBackoff), this.pauses.get(id)]
      .filter((pause): pause is Backoff => Boolean(pause) && !isMisdated(pause!, Date.now()));
    const latest = known.sort((one, other) => other.since - one.since)[0] ?? noBackoff("");
    return effectiveBackoff(latest, this.policy.digest, performance.timeOrigin);
  }

  private async setBackoff({ id }: Issuer, pause: Backoff): Promise<void> {
    this.pauses.set(id, pause);
    if (pause.until === 0) await this.store.storage.remove(backoffKey(id, this.name));
    else await this.store.save(backoffKey(id, this.name), JSON.stringify(pause));
  }

  /** True if the stored certificate is the one in use afterwards. */
  private async adoptStored(how: "peek" | "load"): Promise<boolean> {
    let best: HeldCertificate | null = null;
    for (const issuer of this.policy.issuers) {
      const certificate = await this.store[how](
        certificateKey(issuer.id, this.name),
        (text) => this.checked(parseCertificate(text), issuer),
      );
      if (certificate === null || !await issuer.isOwnCertificate(certificate)) continue;
      if (best === null || certificate.notAfter > best.certificate.notAfter) {
        best = { certificate, issuerId: issuer.id };
      }
    }
    if (best === null) return false;
    if (best.certificate.chain[0] === this.current?.chain[0]) return true;
    const due = Date.now() >= renewalTime(best.certificate, this.policy.renewalRatio);
    if (due && best.certificate.notAfter < (this.current?.notAfter ?? 0)) return false;
    await this.hold(best);
    this.log("debug", "tls", "loaded a certificate from the storage", { name: this.name, issuer: best.issuerId });
    return true;
  }

  /** Tries each issuer that is not backing off. Gives the time to come back. */
  private async order(signal: AbortSignal): Promise<number> {
    const { name, current } = this;
    const action = current === null ? "obtain" : "renew";
    const early = current !== null && Date.now() < renewalTime(current, this.policy.renewalRatio);
    let next = Infinity;
    for (const issuer of this.policy.issuers) {
      let pause = await this.backoffOf(issuer);
      if (Date.now() >= pause.until) {
        const because = early ? "the CA asks for an early renewal" : undefined;
        this.log(issuer.local ? "debug" : "info", `tls.${action}`, "ordering a certificate", {
          name,
          issuer: issuer.id,
          because,
        });
        const result = await this.obtain(issuer, pause.refused, signal).catch((error: unknown) => {
          signal.throwIfAborted();
          if (error instanceof IssueError) return error;
          return new IssueError("unavailable", messageOf(error), "the storage, and the issuer's settings");
        });
        if (!(result instanceof IssueError)) {
          if (early) this.renewedEarlyAt = Date.now();
          return await this.succeeded(result, action);
        }
        pause = await this.failed(issuer, pause, result, action);
      }
      next = Math.min(next, pause.until);
    }
    return next;
  }

  private async failed(issuer: Issuer, before: Backoff, error: IssueError, action: string): Promise<Backoff> {
    const now = Date.now();
    const left = (this.current?.notAfter ?? Infinity) - now;
    const pause = {
      ...afterFailure(before, error.kind, error.retryAt, now, Math.random(), left),
      error: error.message,
    };
    this.log("error", `tls.${action}`, `cannot ${action} a certificate`, {
      name: this.name,
      issuer: issuer.id,
      error: error.message,
      check: error.advice,
      attempt: pause.refused + pause.unavailable,
      retry_at: new Date(pause.until).toISOString(),
    });
    await this.setBackoff(issuer, pause);
    return pause;
  }

  private async succeeded(held: HeldCertificate, action: string): Promise<number> {
    await this.hold(held);
    const now = Date.now();
    const { notAfter } = held.certificate;
    // A certificate that is due as it arrives (a wrong clock, a ratio near 1) must not set off a stream of orders.
    const until = now < this.renewAt ? 0 : now + (notAfter > now ? Math.max((notAfter - now) / 2, 1000) : 3_600_000);
    const pause = { ...noBackoff(this.policy.digest), since: now, until };
    this.pauses.set(held.issuerId, pause);
    await this.save(held);
    const details = { name: this.name, issuer: held.issuerId, expires: new Date(notAfter).toISOString() };
    this.log("info", `tls.${action}`, `${action}ed a certificate`, details);
    for (const issuer of until === 0 ? [this.issuerOf(held)] : this.policy.issuers) {
      await this.setBackoff(issuer, pause);
    }
    return Math.max(until, this.renewAt);
  }

  private async obtain(issuer: Issuer, refusals: number, signal: AbortSignal): Promise<HeldCertificate> {
    const { keyType, reuseKey } = this.policy;
    const key = (reuseKey ? this.current?.key : null) ?? await (await import("./x509.ts")).generateKey(keyType);
    const replaces = this.held?.issuerId === issuer.id ? this.held.certificate : undefined;
    const chain = await issuer.issue({ name: this.name, key, refusals, replaces, signal });
    try {
      return { certificate: this.checked(parseCertificate(chain, key), issuer), issuerId: issuer.id };
    } catch (error) {
      throw new IssueError("refused", `the new certificate cannot be used: ${messageOf(error)}`, "the CA's own log");
    }
  }

  private checked(certificate: Certificate, issuer: Issuer): Certificate {
    if (!covers(certificate.names, this.name)) throw new Error(`it is for ${certificate.names.join(", ")}`);
    // Another CA may sign in a way that the runtime cannot verify, and that must not cost its certificate.
    const [leaf, signer] = certificate.chain;
    if (issuer.local && signer !== undefined && !isIssuedBy(leaf!, signer)) throw new Error("its signature is wrong");
    return certificate;
  }

  private save({ certificate, issuerId }: HeldCertificate): Promise<void> {
    return this.store.save(certificateKey(issuerId, this.name), formatCertificate(certificate));
  }

  private issuerOf(held: HeldCertificate): Issuer {
    return this.policy.issuers.find(({ id }) => id === held.issuerId)!;
  }
}
