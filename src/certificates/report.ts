// Reads from the storage how each managed certificate stands.

import { type Store, unsegment } from "../storage/store.ts";
import { parseBackoff } from "./backoff.ts";
import { parseCertificate, renewalTime } from "./certificate.ts";
import { digestOf, parseRenewalInfo, renewalInfoKey } from "./renewal_info.ts";
import { backoffKey, certificateKey } from "./renewer.ts";
import type { Automation } from "./settings.ts";

/** Times are in milliseconds. */
export interface CertificateReport {
  readonly name: string;
  /** Null while there is no certificate. */
  readonly issuer: string | null;
  readonly expires: number | null;
  readonly nextAttempt: number | null;
  readonly lastError: string | null;
}

/** `automations` has the config's names. What the storage holds beyond them, as from `on_demand`, is listed too. */
export async function reportOn(
  store: Store,
  automations: ReadonlyMap<string, Automation>,
): Promise<CertificateReport[]> {
  const issuers = new Map<string, Set<string>>([...automations.keys()].map((name) => [name, new Set()]));
  for (const key of [...await store.storage.list("certificates"), ...await store.storage.list("pauses")]) {
    const [, id, spelled] = /^\w+\/([^/]+)\/([^/]+)\.(?:pem|json)$/.exec(key) ?? [];
    if (id !== undefined) {
      issuers.set(unsegment(spelled!), (issuers.get(unsegment(spelled!)) ?? new Set<string>()).add(id));
    }
  }
  const reports: CertificateReport[] = [];
  for (const name of [...issuers.keys()].sort()) {
    reports.push(await reportOnName(store, name, [...issuers.get(name)!], automations.get(name)?.renewalRatio ?? null));
  }
  return reports;
}

async function reportOnName(
  store: Store,
  name: string,
  ids: readonly string[],
  ratio: number | null,
): Promise<CertificateReport> {
  const entries = await Promise.all(ids.map(async (id) => ({
    id,
    certificate: await store.peek(certificateKey(id, name), parseCertificate),
    pause: await store.peek(backoffKey(id, name), parseBackoff),
  })));
  const [best] = entries.filter(({ certificate }) => certificate !== null).sort((one, other) =>
    other.certificate!.notAfter - one.certificate!.notAfter
  );
  const certificate = best?.certificate ?? null;
  const info = best === undefined ? null : await store.peek(renewalInfoKey(best.id, name), parseRenewalInfo);
  const advised = certificate !== null && info?.about === digestOf(certificate) ? info.renewAt : null;
  const due = certificate === null ? 0 : Math.min(renewalTime(certificate, ratio), advised ?? Infinity);
  // What failed before the certificate was due has been overcome by another issuer.
  const pauses = entries.flatMap(({ pause }) => pause !== null && pause.since >= due ? pause : []);
  return {
    name,
    issuer: best?.id ?? null,
    expires: certificate?.notAfter ?? null,
    nextAttempt: pauses.length > 0 ? Math.min(...pauses.map(({ until }) => until)) : due || null,
    lastError: pauses.sort((one, other) => other.since - one.since)[0]?.error ?? null,
  };
}
