// Decides how long to wait before a failed order is tried again.

import type { FailureKind } from "./issuer.ts";

const SECOND = 1000;
const MINUTE = 60 * SECOND;
const HOUR = 60 * MINUTE;

/** Refusals grow fast enough to stay within the five failed validations an hour that Let's Encrypt allows a name. */
const SCHEDULES = {
  unavailable: { first: 4 * SECOND, factor: 2, longest: 15 * MINUTE },
  refused: { first: MINUTE, factor: 4, longest: 6 * HOUR },
} as const;
const JITTER = 0.25;
const LONGEST_RETRY_AFTER = 7 * 24 * HOUR;

/** Why, and until when, a name is not ordered. It is kept in the storage, so that all processes wait as one. */
export interface Backoff {
  /** Failures in a row, by kind. */
  readonly unavailable: number;
  readonly refused: number;
  readonly since: number;
  readonly until: number;
  /** What the CA's Retry-After demands. Nothing shortens this. */
  readonly demanded: number;
  /** A digest of the settings that failed. */
  readonly settings: string;
  /** Why the last attempt failed. */
  readonly error?: string;
}

export function noBackoff(settings: string): Backoff {
  return { unavailable: 0, refused: 0, since: 0, until: 0, demanded: 0, settings };
}

/** `left` is how long the certificate in use still lasts. A short-lived one gets several attempts before its end. */
export function afterFailure(
  pause: Backoff,
  kind: FailureKind,
  retryAt: number,
  now: number,
  random: number,
  left = Infinity,
): Backoff {
  const { first, factor, longest } = SCHEDULES[kind];
  const delay = Math.min(first * factor ** pause[kind], longest, left > 0 ? Math.max(first, left / 4) : longest) *
    (1 + JITTER * random);
  const until = Math.round(Math.max(now + delay, retryAt + SECOND * random));
  return { ...pause, [kind]: pause[kind] + 1, since: now, until, demanded: retryAt };
}

/**
 * The pause as it binds a process that has these settings and began at `started`. Whoever changes the settings or
 * restarts has probably mended something, and should not wait for hours; a crash loop still waits a minute.
 */
export function effectiveBackoff(pause: Backoff, settings: string, started: number): Backoff {
  if (pause.settings !== settings) return { ...noBackoff(settings), until: pause.demanded, demanded: pause.demanded };
  if (pause.since >= started) return pause;
  return { ...pause, until: Math.max(pause.demanded, Math.min(pause.until, pause.since + MINUTE)) };
}

/** Whether a pause began in the future. A clock that was wrong wrote it, and it could hold a renewal up for years. */
export function isMisdated(pause: Backoff, now: number): boolean {
  return pause.since > now + HOUR;
}

export function parseBackoff(text: string): Backoff {
  const pause = JSON.parse(text) as Backoff;
  const numbers = [pause.unavailable, pause.refused, pause.since, pause.until, pause.demanded];
  if (!numbers.every(Number.isFinite) || typeof pause.settings !== "string") throw new Error("a field is missing");
  return pause;
}

/** The time that a Retry-After field names (RFC 9110 10.2.3), but at most a week from now; 0 if it names none. */
export function retryTime(field: string | undefined, now: number): number {
  if (field === undefined) return 0;
  const time = /^\d+$/.test(field) ? now + Number(field) * SECOND : Date.parse(field) || 0;
  return Math.min(time, now + LONGEST_RETRY_AFTER);
}
