// Runs the background loop that keeps one name's certificate fresh.

import { messageOf } from "../http/error.ts";
import { MAX_TIMER } from "../runtime/clock.ts";
import type { Log } from "../runtime/log.ts";
import type { Store } from "../storage/store.ts";
import type { Certificate } from "./certificate.ts";
import { waitIfRoom } from "./handshake_wait.ts";
import { type AutomationPolicy, Renewer } from "./renewer.ts";

/** While another process holds the name's lock. */
const BUSY_POLL = 300;
const LONGEST_STORAGE_RETRY = 10_000;
/** No ACME certificate is renewed while the storage fails, so one line in the log, weeks before the expiry, is too few. */
const STORAGE_REMINDER = 3_600_000;
/** Handshakes can bring a round forward only this often. */
const MIN_ROUND_GAP = 1000;

/** One name's certificate, obtained and renewed in the background. */
export class ManagedCertificate {
  /** Asked before each renewal. On a no, the certificate is left to expire. */
  mayRenew: () => Promise<boolean> = () => Promise.resolve(true);
  private readonly renewer: Renewer;
  private readonly stop = new AbortController();
  private readonly begun = Promise.withResolvers<void>();
  private readonly looked = Promise.withResolvers<void>();
  /** The end of the attempt under way; null between attempts. */
  private round: PromiseWithResolvers<void> | null = Promise.withResolvers();
  private roundEnded = 0;
  private wake: (() => void) | null = null;
  private changed = false;
  private storageFailures = 0;
  private storageReported = 0;

  constructor(
    readonly name: string,
    policy: AutomationPolicy,
    private readonly store: Store,
    private readonly log: Log,
  ) {
    this.renewer = new Renewer(name, policy, store, log);
    this.begun.promise.then(() => this.run());
  }

  get current(): Certificate | null {
    return this.renewer.current;
  }

  /** Begins the work, or goes on with it under the settings of a new config. The issuers' ids stay the same. */
  start(policy: AutomationPolicy): void {
    this.changed ||= policy.digest !== this.renewer.policy.digest;
    this.renewer.policy = policy;
    this.begun.resolve();
    if (this.changed) this.wake?.();
  }

  /** For a handshake. It waits for the storage and for a local CA; for any other CA only if it is `waitForCa`. */
  async obtained(waitForCa: boolean): Promise<Certificate | null> {
    if (this.current === null) await waitIfRoom(this.looked.promise);
    if ((this.current?.notAfter ?? 0) > Date.now()) return this.current;
    // Timers stand still while a machine sleeps, so a certificate can expire unseen.
    if (this.round === null && Date.now() > this.roundEnded + MIN_ROUND_GAP && !this.stop.signal.aborted) {
      this.round = Promise.withResolvers();
      this.wake?.();
    }
    if (this.round !== null && (waitForCa || this.renewer.policy.issuers[0]!.local)) {
      await waitIfRoom(this.round.promise);
    }
    return this.current;
  }

  close(): void {
    this.stop.abort(new Error("the certificate is no longer needed"));
    this.wake?.();
    this.looked.resolve();
    this.endRound();
  }

  private async run(): Promise<void> {
    while (!this.stop.signal.aborted) {
      this.round ??= Promise.withResolvers();
      this.changed = false;
      const next = await this.maintain().catch((error: unknown) => this.afterStorageFailure(error));
      this.looked.resolve();
      if (next !== null || this.stop.signal.aborted) this.endRound();
      if (this.changed || this.stop.signal.aborted) continue;
      const delay = Math.min(
        next === null ? BUSY_POLL : next - Date.now(),
        this.renewer.policy.checkInterval,
        MAX_TIMER,
      );
      await new Promise<void>((resolve) => {
        const timer = setTimeout(resolve, Math.max(delay, 10));
        this.wake = () => {
          clearTimeout(timer);
          resolve();
        };
      });
    }
  }

  /** Gives the time to come back; null if another process is at work on the name. */
  private async maintain(): Promise<number | null> {
    const isStored = await this.renewer.look();
    if (this.current === null) await this.renewer.adoptFromCaddy();
    this.looked.resolve();
    const askAgainAt = isStored ? await this.renewer.refreshRenewalInfo(this.stop.signal) : Infinity;
    const settled = isStored && Date.now() < this.renewer.renewAt;
    const due = this.current !== null && Date.now() >= this.renewer.renewAt;
    if (due && !await this.mayRenew()) return Infinity;
    const before = this.current;
    const next = settled
      ? Math.min(this.renewer.renewAt, askAgainAt)
      : await this.renewer.repairAndRenew(this.stop.signal);
    this.storageFailures = 0;
    // The CA's advice on a new certificate is asked for in a round of its own, which no handshake waits for.
    return next !== null && this.current !== before ? 0 : next;
  }

  private async afterStorageFailure(error: unknown): Promise<number> {
    if (this.stop.signal.aborted) return 0;
    if (this.storageFailures++ === 0 || Date.now() >= this.storageReported + STORAGE_REMINDER) {
      this.storageReported = Date.now();
      const details = { name: this.name, storage: this.store.storage.description, error: messageOf(error) };
      this.log("error", "tls", "cannot use the storage; a certificate that is in memory stays in use", details);
    }
    await this.renewer.renewWithoutStorage(this.stop.signal).catch(() => {});
    return Date.now() + Math.min(250 * 2 ** this.storageFailures, LONGEST_STORAGE_RETRY);
  }

  private endRound(): void {
    this.round?.resolve();
    this.round = null;
    this.roundEnded = Date.now();
  }
}
