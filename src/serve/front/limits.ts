/** Times are in milliseconds, and 0 is no limit. Rates are in bytes a second. */
export interface Limits {
  /** From a connection's start, or a later request's first byte, to the end of the head. */
  readonly readHeader: number;
  /** From the end of a request's head to the end of its body. */
  readonly readBody: number;
  /** How long a body that we wait for may stall. */
  readonly readBodyIdle: number;
  readonly readMinRate: number;
  /** From the end of a request's head to the end of its reply. */
  readonly write: number;
  /** How long a client may leave what was sent to it unread. */
  readonly writeIdle: number;
  readonly writeMinRate: number;
  /** Between requests. */
  readonly idle: number;
  readonly maxHeaderSize: number;
}

/** None of these cuts a stream that is moving, or one that waits for its upstream. */
export const DEFAULT_LIMITS: Limits = {
  readHeader: 60_000,
  readBody: 0,
  readBodyIdle: 60_000,
  readMinRate: 0,
  write: 0,
  writeIdle: 60_000,
  writeMinRate: 0,
  idle: 300_000,
  maxHeaderSize: 65_536,
};

/** The rest of an unwanted body is read up to this size, to keep the connection. */
export const DISCARD_LIMIT = 262_144;

/** Closing a socket with unread input resets it, and a client that is still sending would lose its answer. */
export const LINGER = { bytes: 1 << 30, time: 30_000, silence: 5_000 } as const;

/** A client that has closed its half may be waiting or gone. After this long with nothing to send to it, it is gone. */
export const HALF_CLOSE_GRACE = 500;

/** What all unfinished heads may hold together. */
export const HEAD_BUDGET = 32 << 20;

/** When a listener closes, how long a connection has to finish the head that it may be sending. */
export const LAST_HEAD = 1_000;
