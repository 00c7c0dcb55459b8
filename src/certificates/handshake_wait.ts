// Bounds how many TLS handshakes may wait for a certificate.

/**
 * Each waiting handshake holds a socket and a ClientHello until its wait is over, even if the client has long gone. An
 * order can take minutes, and anyone can connect.
 */
export const MAX_WAITING = 2048;

let waiting = 0;

/** Lets a handshake wait for `event`. Undefined, at once, if too many are waiting in this process. */
export async function waitIfRoom<T>(event: Promise<T>): Promise<T | undefined> {
  if (waiting >= MAX_WAITING) return undefined;
  waiting++;
  try {
    return await event;
  } finally {
    waiting--;
  }
}
