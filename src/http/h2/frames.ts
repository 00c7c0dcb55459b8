// The vocabulary of RFC 9113.

export const PREFACE = "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n";

export const Type = {
  data: 0,
  headers: 1,
  priority: 2,
  reset: 3,
  settings: 4,
  pushPromise: 5,
  ping: 6,
  goAway: 7,
  windowUpdate: 8,
  continuation: 9,
} as const;

export const Flag = { endStream: 1, ack: 1, endHeaders: 4, padded: 8, priority: 32 } as const;

export const Setting = { push: 2, streams: 3, window: 4, frameSize: 5, headSize: 6, extendedConnect: 8 } as const;

export const Code = {
  none: 0,
  protocol: 1,
  internal: 2,
  flowControl: 3,
  streamClosed: 5,
  frameSize: 6,
  refused: 7,
  cancel: 8,
  compression: 9,
  calm: 11,
} as const;

/** The size that every peer takes. We send no larger frame, and allow none. */
export const FRAME_SIZE = 16_384;
export const FIRST_WINDOW = 65_535;
export const MAX_WINDOW = 2 ** 31 - 1;

/** A fault that ends the whole connection. */
export class ConnectionError extends Error {
  constructor(readonly code: number, message: string) {
    super(message);
  }
}

/** Four bytes, as a byte string. */
export function word(value: number): string {
  return String.fromCharCode(value >>> 24, value >> 16 & 255, value >> 8 & 255, value & 255);
}

export function setting(id: number, value: number): string {
  return String.fromCharCode(0, id) + word(value);
}
