// Follows a CA's advice on when to renew a certificate (RFC 9773).

import { createHash } from "node:crypto";
import { messageOf } from "../http/error.ts";
import type { Log } from "../runtime/log.ts";
import { segment, type Store } from "../storage/store.ts";
import type { Certificate } from "./certificate.ts";
import type { Issuer } from "./issuer.ts";

const HOUR = 3_600_000;
/** RFC 9773 4.3.2 wants limits on what Retry-After may ask. */
const ASK_INTERVAL = { shortest: 5000, usual: 6 * HOUR, longest: 24 * HOUR, afterFailure: HOUR };

/** It is kept in the storage, so that all processes ask as one. */
export interface RenewalInfo {
  /** A digest of the certificate that it is about. */
  readonly about: string;
  /** Null if the CA has named no time. */
  readonly renewAt: number | null;
  readonly askAgainAt: number;
}

export function renewalInfoKey(issuerId: string, name: string): string {
  return `renewals/${issuerId}/${segment(name)}.json`;
}

export function parseRenewalInfo(text: string): RenewalInfo {
  const info = JSON.parse(text) as RenewalInfo;
  if (!Number.isFinite(info.askAgainAt) || !Number.isFinite(info.renewAt ?? 0)) {
    throw new Error("a field is missing");
  }
  return info;
}

export function digestOf(certificate: Certificate): string {
  return createHash("sha256").update(certificate.chain[0]!).digest("hex").slice(0, 16);
}

/** Gives the stored advice while that is fresh, and asks the CA otherwise. A CA that fails leaves the last advice. */
export async function currentRenewalInfo(
  { name, issuer, certificate }: { name: string; issuer: Issuer; certificate: Certificate },
  store: Store,
  log: Log,
  signal: AbortSignal,
): Promise<RenewalInfo> {
  const key = renewalInfoKey(issuer.id, name);
  const about = digestOf(certificate);
  const stored = await store.peek(key, parseRenewalInfo);
  const last = stored?.about === about ? stored : null;
  const now = Date.now();
  if (last !== null && now < last.askAgainAt && last.askAgainAt <= now + ASK_INTERVAL.longest) return last;
  let info: RenewalInfo = { about, renewAt: null, askAgainAt: now + ASK_INTERVAL.longest };
  try {
    const window = await issuer.renewalWindow!(certificate, signal);
    if (window !== null) {
      // Spread over the window by the certificate itself, so that the time stays put from one asking to the next.
      const renewAt = Math.round(window.start + (window.end - window.start) * parseInt(about.slice(0, 4), 16) / 65536);
      const wait = window.askAgainAt === 0 ? ASK_INTERVAL.usual : window.askAgainAt - now;
      info = {
        about,
        renewAt,
        askAgainAt: now + Math.min(Math.max(wait, ASK_INTERVAL.shortest), ASK_INTERVAL.longest),
      };
    }
  } catch (error) {
    signal.throwIfAborted();
    log("warn", "tls.renew", "cannot ask the CA when to renew", { name, error: messageOf(error) });
    info = { about, renewAt: last?.renewAt ?? null, askAgainAt: now + ASK_INTERVAL.afterFailure };
  }
  await store.save(key, JSON.stringify(info));
  return info;
}
