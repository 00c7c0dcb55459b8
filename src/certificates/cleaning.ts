// Removes long-expired entries from the storage.

import { messageOf } from "../http/error.ts";
import { timerDelay } from "../runtime/clock.ts";
import type { Log } from "../runtime/log.ts";
import type { Store } from "../storage/store.ts";
import { parseBackoff } from "./backoff.ts";
import { parseCertificate } from "./certificate.ts";
import { parseRenewalInfo } from "./renewal_info.ts";

/** How long an entry is kept after its time is over. */
const GRACE = 14 * 86_400_000;

const ENDS: Readonly<Record<string, (text: string) => number>> = {
  certificates: (text) => parseCertificate(text).notAfter,
  pauses: (text) => parseBackoff(text).until,
  renewals: (text) => parseRenewalInfo(text).askAgainAt,
  acme_orders: (text) => (JSON.parse(text) as { expires: number }).expires,
  challenges: (text) => (JSON.parse(text) as { expires: number }).expires,
};

/** Cleans a minute from now, when the start is over, and then at each interval. Gives the way to stop that. */
export function scheduleCleaning(store: Store, interval: number, log: Log): () => void {
  let timer = setTimeout(function clean(): void {
    timer = setTimeout(clean, timerDelay(interval));
    cleanStorage(store, log);
  }, Math.min(interval, 60_000));
  return () => clearTimeout(timer);
}

/** Removes what has long been of no use. What cannot be read is left for its owner to set aside. */
export async function cleanStorage(store: Store, log: Log, now: number = Date.now()): Promise<void> {
  try {
    for (const [folder, endOf] of Object.entries(ENDS)) {
      for (const key of await store.storage.list(folder)) {
        const end = await store.peek(key, endOf);
        if (end === null || !(end < now - GRACE)) continue;
        await store.storage.remove(key);
        log("info", "storage", "removed an entry that expired long ago", { key });
      }
    }
  } catch (error) {
    log("warn", "storage", "cannot clean the storage", { error: messageOf(error) });
  }
}
