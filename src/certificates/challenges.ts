// Shares the answers to ACME challenges among all processes that use one storage.

import { segment, type Store } from "../storage/store.ts";
import { type Certificate, formatCertificate, parseCertificate } from "./certificate.ts";
import { fromReverseName } from "./names.ts";
import type { ChallengeType } from "./settings.ts";

/** Anyone can ask for a challenge, so only this many questions wait for the storage at once. */
const MAX_LOOKUPS = 64;

interface Challenge {
  readonly type: ChallengeType;
  readonly token: string;
  /** The body for HTTP-01; a key and its certificate in PEM for TLS-ALPN-01. */
  readonly answer: string;
  /** What a dead process left behind is not answered for ever. */
  readonly expires: number;
}

/** The ACME challenges under way, in every process that shares the storage. A name has one at a time. */
export class Challenges {
  private readonly own = new Map<string, Challenge>();
  private lookups = 0;

  constructor(private readonly store: Store) {}

  /** Has all processes answer a challenge for as long as `validation` runs. */
  async during(
    name: string,
    { type, token, keyAuthorization }: { type: ChallengeType; token: string; keyAuthorization: string },
    validation: () => Promise<void>,
  ): Promise<void> {
    const answer = type === "http-01"
      ? keyAuthorization
      : formatCertificate(await (await import("./x509.ts")).challengeCertificate(name, keyAuthorization));
    const challenge = { type, token, answer, expires: Date.now() + 3_600_000 };
    await this.store.save(keyOf(name), JSON.stringify(challenge));
    this.own.set(name, challenge);
    try {
      await validation();
    } finally {
      this.own.delete(name);
      await this.store.storage.remove(keyOf(name)).catch(() => {});
    }
  }

  async httpAnswer(name: string, token: string): Promise<string | null> {
    const challenge = await this.find(name, "http-01");
    return challenge?.token === token ? challenge.answer : null;
  }

  async tlsAnswer(name: string): Promise<Certificate | null> {
    const challenge = await this.find(fromReverseName(name), "tls-alpn-01");
    return challenge === null ? null : parseCertificate(challenge.answer);
  }

  private async find(name: string, type: ChallengeType): Promise<Challenge | null> {
    const challenge = this.own.get(name) ?? await this.lookUp(name);
    return challenge?.type === type && challenge.expires > Date.now() ? challenge : null;
  }

  private async lookUp(name: string): Promise<Challenge | null> {
    if (this.lookups >= MAX_LOOKUPS) return null;
    this.lookups++;
    // A storage that is down is reported by those who write to it.
    const challenge = await this.store.peek(keyOf(name), (text) => JSON.parse(text) as Challenge).catch(() => null);
    this.lookups--;
    return challenge;
  }
}

function keyOf(name: string): string {
  return `challenges/${segment(name)}.json`;
}
