// Ports come from below the kernel's ephemeral range, so that no outgoing connection takes one between choice and use.
// A test file owns whole blocks of them. It claims a block by listening on its first port, which every other file and
// process sees, and which ends when the file does.

export const LOOPBACK = "127.0.0.1";

const FIRST_PORT = 28_700;
const BLOCK_SIZE = 16;
const BLOCKS = 250;

const claims: Deno.Listener[] = [];
const unused: number[] = [];

function tryListen(port: number): Deno.Listener | null {
  try {
    return Deno.listen({ hostname: LOOPBACK, port });
  } catch (error) {
    if (error instanceof Deno.errors.AddrInUse) return null;
    throw error;
  }
}

function claimBlock(): void {
  const start = Math.floor(Math.random() * BLOCKS);
  for (let tried = 0; tried < BLOCKS; tried++) {
    const first = FIRST_PORT + (start + tried) % BLOCKS * BLOCK_SIZE;
    const claim = tryListen(first);
    if (claim === null) continue;
    claims.push(claim);
    for (let port = first + 1; port < first + BLOCK_SIZE; port++) unused.push(port);
    return;
  }
  throw new Error(`No free port is left from ${FIRST_PORT} to ${FIRST_PORT + BLOCKS * BLOCK_SIZE}`);
}

/** A loopback port that nothing listens on, and that no other test will be given. */
export function freePort(): number {
  while (true) {
    if (unused.length === 0) claimBlock();
    const port = unused.shift()!;
    const probe = tryListen(port);
    if (probe === null) continue;
    probe.close();
    return port;
  }
}

/** Hands ports back. Only a file that takes hundreds has to. */
export function releasePorts(...ports: number[]): void {
  unused.push(...ports);
}
