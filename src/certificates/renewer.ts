// Loads, orders and stores one name's certificate.

import { messageOf } from "../http/error.ts";
import type { Semaphore } from "../runtime/semaphore.ts";
import type { Log } from "../runtime/log.ts";
import { segment, type Store } from "../storage/store.ts";
import { afterFailure, type Backoff, effectiveBackoff, isMisdated, noBackoff, parseBackoff } from "./backoff.ts";
import { type Certificate, formatCertificate, isIssuedBy, parseCertificate, renewalTime } from "./certificate.ts";
import { IssueError, type Issuer } from "./issuer.ts";
import { covers } from "./names.ts";
import type { Automation } from "./settings.ts";

/** An automation, ready for use. */
export interface AutomationPolicy extends Omit<Automation, "issuers"> {
  readonly issuers: readonly Issuer[];
  /** Changes with the settings. */
  readonly digest: string;
  /** For looks at the storage, and for orders. They are apart so that a slow CA delays no stored certificate. */
  readonly reads: Semaphore;
  readonly orders: Semaphore;
}

interface HeldCertificate {
  readonly certificate: Certificate;
  readonly issuerId: string;
}

/** What is done for one name's certificate. `ManagedCertificate` says when. */
export class Renewer {
  private held: HeldCertificate | null = null;
  /** Kept here too, for a storage that takes no writes. */
  private pause: Backoff = noBackoff("");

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
    return this.held === null ? 0 : renewalTime(this.held.certificate, this.policy.renewalRatio);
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
        const pause = effectiveBackoff(await this.latestBackoff(), this.policy.digest, performance.timeOrigin);
        return Date.now() < pause.until ? pause.until : await this.order(pause, signal);
      });
    });
    return done?.result ?? null;
  }

  /** While the storage is down: a local CA that is in memory can still keep a short-lived certificate alive. */
  async renewWithoutStorage(signal: AbortSignal): Promise<void> {
    if (this.held === null || Date.now() < this.renewAt) return;
    const issuer = this.issuerOf(this.held);
    if (issuer.local) this.held = await this.obtain(issuer, 0, signal);
  }

  private async latestBackoff(): Promise<Backoff> {
    const stored = await this.store.load(this.backoffKey(), parseBackoff);
    if (isMisdated(this.pause, Date.now())) this.pause = noBackoff("");
    return stored !== null && !isMisdated(stored, Date.now()) && stored.since >= this.pause.since ? stored : this.pause;
  }

  /** True if the stored certificate is the one in use afterwards. */
  private async adoptStored(how: "peek" | "load"): Promise<boolean> {
    let best: HeldCertificate | null = null;
    for (const issuer of this.policy.issuers) {
      const certificate = await this.store[how](
        this.keyOf(issuer.id),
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
    this.held = best;
    this.log("debug", "tls", "loaded a certificate from the storage", { name: this.name, issuer: best.issuerId });
    return true;
  }

  private async order(pause: Backoff, signal: AbortSignal): Promise<number> {
    const action = this.held === null ? "obtain" : "renew";
    const failures: [Issuer, IssueError][] = [];
    for (const issuer of this.policy.issuers) {
      this.log(issuer.local ? "debug" : "info", `tls.${action}`, "ordering a certificate", {
        name: this.name,
        issuer: issuer.id,
      });
      try {
        this.held = await this.obtain(issuer, pause.refused, signal);
      } catch (error) {
        signal.throwIfAborted();
        const advice = "the storage, and the issuer's settings";
        failures.push([
          issuer,
          error instanceof IssueError ? error : new IssueError("unavailable", messageOf(error), advice),
        ]);
        continue;
      }
      return await this.succeeded(this.held, action);
    }
    const kind = failures.some(([, error]) => error.kind === "refused") ? "refused" : "unavailable";
    const retryAt = Math.max(...failures.map(([, error]) => error.retryAt));
    this.pause = afterFailure(pause, kind, retryAt, Date.now(), Math.random());
    for (const [issuer, error] of failures) {
      this.log("error", `tls.${action}`, `cannot ${action} a certificate`, {
        name: this.name,
        issuer: issuer.id,
        error: error.message,
        check: error.advice,
        attempt: this.pause.refused + this.pause.unavailable,
        retry_at: new Date(this.pause.until).toISOString(),
      });
    }
    await this.store.save(this.backoffKey(), JSON.stringify(this.pause));
    return this.pause.until;
  }

  private async succeeded(held: HeldCertificate, action: string): Promise<number> {
    const now = Date.now();
    const { notAfter } = held.certificate;
    // A certificate that is due as it arrives (a wrong clock, a ratio near 1) must not set off a stream of orders.
    const until = now < this.renewAt ? 0 : now + (notAfter > now ? Math.max((notAfter - now) / 2, 1000) : 3_600_000);
    this.pause = { ...noBackoff(this.policy.digest), since: now, until };
    await this.save(held);
    const details = { name: this.name, issuer: held.issuerId, expires: new Date(notAfter).toISOString() };
    this.log("info", `tls.${action}`, `${action}ed a certificate`, details);
    if (until === 0) await this.store.storage.remove(this.backoffKey());
    else await this.store.save(this.backoffKey(), JSON.stringify(this.pause));
    return Math.max(until, this.renewAt);
  }

  private async obtain(issuer: Issuer, refusals: number, signal: AbortSignal): Promise<HeldCertificate> {
    const { keyType, reuseKey } = this.policy;
    const key = (reuseKey ? this.current?.key : null) ?? await (await import("./x509.ts")).generateKey(keyType);
    const chain = await issuer.issue({ name: this.name, key, refusals, signal });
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
    return this.store.save(this.keyOf(issuerId), formatCertificate(certificate));
  }

  private issuerOf(held: HeldCertificate): Issuer {
    return this.policy.issuers.find(({ id }) => id === held.issuerId)!;
  }

  private keyOf(issuerId: string): string {
    return `certificates/${issuerId}/${segment(this.name)}.pem`;
  }

  private backoffKey(): string {
    return `pauses/${this.policy.issuers[0]!.id}/${segment(this.name)}.json`;
  }
}
