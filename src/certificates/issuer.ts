// What every source of certificates implements: an ACME CA, or the local one.

import type { Certificate } from "./certificate.ts";

export interface Order {
  readonly name: string;
  /** The private key to certify, in PEM. */
  readonly key: string;
  /** How often in a row this name has been refused. */
  readonly refusals: number;
  /** This issuer's certificate that the new one takes the place of. */
  readonly replaces?: Certificate;
  readonly signal: AbortSignal;
}

/** When a CA wants a certificate renewed (RFC 9773), and when it may be asked again. */
export interface RenewalWindow {
  readonly start: number;
  readonly end: number;
  readonly askAgainAt: number;
}

export interface Issuer {
  /** Its folder in the storage. */
  readonly id: string;
  /** It answers at once and asks no one, so a handshake may wait for it. */
  readonly local: boolean;
  /** Gives the chain in PEM. */
  issue(order: Order): Promise<string>;
  /** False for a stored certificate that leads to a root which is no longer this issuer's. */
  isOwnCertificate(certificate: Certificate): Promise<boolean>;
  /** Puts back what it holds in memory, after the storage has lost its content. */
  restore(): Promise<void>;
  /** Null if the CA has no such service. */
  renewalWindow?(certificate: Certificate, signal: AbortSignal): Promise<RenewalWindow | null>;
}

/** `refused` is an answer about this order, which counts against a CA's limits; `unavailable` is no answer at all. */
export type FailureKind = "refused" | "unavailable";

export class IssueError extends Error {
  constructor(
    readonly kind: FailureKind,
    message: string,
    /** What the operator should check. */
    readonly advice: string,
    /** The time before which the CA asked not to be asked again; 0 if it did not. */
    readonly retryAt: number = 0,
    /** The last part of an ACME problem's type, such as "rateLimited". */
    readonly problem: string = "",
  ) {
    super(message);
  }
}
