// The default timeouts and the fixed bounds of a listener.

import type { Limits } from "../../http/server_settings.ts";

export type { Limits };

/** None of these cuts a stream that is moving, or one that waits for its upstream. */
export const DEFAULT_LIMITS: Limits = {
  readHeader: 60_000,
  readBody: 0,
  readBodyIdle: 60_000,
  readMinRate: 0,
  write: 0,
  writeIdle: 300_000,
  writeMinRate: 0,
  idle: 300_000,
  maxHeaderSize: 65_536,
};

/** The rest of an unwanted body is read up to this size, to keep the connection. */
export const DISCARD_LIMIT = 262_144;

/** Closing a socket with unread input resets it, and a client that is still sending would lose its answer. */
export const LINGER_LIMITS = { bytes: 1 << 30, time: 30_000, silence: 5_000 } as const;

/** A client that has closed its half may be waiting or gone. After this long with nothing to send to it, it is gone. */
export const HALF_CLOSE_GRACE = 500;

/** What all unfinished heads may hold together. */
export const HEAD_BUDGET = 16 << 20;

/** When a listener closes, how long a connection has to finish the head that it may be sending. */
export const LAST_HEAD = 1_000;

export const H2_LIMITS = {
  /** Open at once on one connection. */
  streams: 250,
  /** A client may reset this many streams at once, as a browser that leaves a page does, and then so many a second. */
  resetBurst: 500,
  resetRate: 100,
  /** So many of the streams that we have reset are remembered, so that their late frames are taken for no fault. */
  rememberedResets: 500,
  /** How long a request of no stated length is held to see if it has a body: if its method seldom has one, and else. */
  unlikelyBodyWait: 1_000,
  likelyBodyWait: 200,
  /** How much of request bodies a client may send ahead: on one stream, and on all together. */
  streamWindow: 1 << 20,
  connectionWindow: 4 << 20,
  /** How long a request's body is read and dropped after its reply, before the stream is stopped. */
  linger: 1_000,
} as const;
