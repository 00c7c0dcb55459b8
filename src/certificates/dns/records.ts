// Answers the DNS challenge (RFC 8555 8.4): adds a TXT record, waits for it, and removes it again.

import { createHash } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../../http/error.ts";
import type { MaybePromise } from "../../http/reply.ts";
import { timerDelay } from "../../runtime/clock.ts";
import { type Log, redact } from "../../runtime/log.ts";
import { SerialQueue } from "../../runtime/serial_queue.ts";
import type { Store } from "../../storage/store.ts";
import { WebClient } from "../../upstream/web_client.ts";
import { IssueError, type Order } from "../issuer.ts";
import type { AcmeSettings, DnsChallengeSettings } from "../settings.ts";
import type { TxtRecord } from "./provider.ts";

/** Marks a failure of the DNS provider, which says nothing about the CA. */
export const DNS_PROBLEM = "dnsProvider";
/** Removing goes on this long, even after the order was given up or the server was told to stop. */
const REMOVAL_TIME = 20_000;
const ADVICE = 'the DNS provider\'s credentials and zone; then "resolvers" and "propagation_timeout"';

/** The records that this process has put up. */
export class DnsRecords {
  private readonly open = new Set<Promise<void>>();
  /** Challenges for a provider that holds one value at a time. */
  private readonly turns = new SerialQueue();

  constructor(private readonly store: Store, private readonly log: Log) {}

  during(
    settings: AcmeSettings,
    order: Order,
    keyAuthorization: string,
    validation: () => Promise<void>,
  ): Promise<void> {
    const client = new WebClient({ forwardProxy: settings.forwardProxy });
    const work = this.answer(settings.dns!, client, order, keyAuthorization, validation).finally(() => {
      client.close();
      this.open.delete(work);
    });
    this.open.add(work);
    return work;
  }

  /** Settles when none is left. */
  async removed(): Promise<void> {
    await Promise.allSettled(this.open);
  }

  private async answer(
    dns: DnsChallengeSettings,
    client: WebClient,
    { name, signal }: Order,
    keyAuthorization: string,
    validation: () => Promise<void>,
  ): Promise<void> {
    const [{ openProvider }, { findZone }, { waitForPropagation }] = await Promise.all([
      import("./providers.ts"),
      import("./queries.ts"),
      import("./propagation.ts"),
    ]);
    const explain = (error: unknown): string =>
      `${dns.provider.name}: ${redact(messageOf(error), Object.values(dns.provider.secrets ?? {}))}`;
    const guarded = async <T>(step: () => MaybePromise<T>): Promise<T> => {
      try {
        return await step();
      } catch (error) {
        signal.throwIfAborted();
        throw new IssueError("unavailable", explain(error), ADVICE, 0, DNS_PROBLEM);
      }
    };
    let zone: Promise<string> | undefined;
    const record: TxtRecord = {
      name: dns.overrideDomain ?? `_acme-challenge.${name.replace(/^\*\./, "")}`,
      value: createHash("sha256").update(keyAuthorization).digest("base64url"),
      ttl: Math.ceil(dns.ttl / 1000),
      zone: () => zone ??= findZone(record.name, dns.resolvers, signal).then(({ name }) => name),
    };
    const provider = await guarded(() => openProvider(dns.provider, { client }));
    const run = async (): Promise<void> => {
      signal.throwIfAborted();
      try {
        await guarded(async () => {
          await provider.add(record, signal);
          await sleep(timerDelay(dns.propagationDelay), undefined, { signal });
          if (dns.propagationTimeout >= 0) await waitForPropagation(record, dns, signal);
        });
        await validation();
      } finally {
        await provider.remove(record, AbortSignal.timeout(REMOVAL_TIME)).catch((error: unknown) => {
          this.log("warn", "tls.obtain", "cannot remove a challenge's TXT record", {
            record: record.name,
            value: record.value,
            error: explain(error),
          });
        });
      }
    };
    const slot = await guarded(() => provider.slotOf?.(record));
    await (slot === undefined ? run() : this.turns.take(() => this.store.locked(`dns/${slot}`, run)));
  }
}
