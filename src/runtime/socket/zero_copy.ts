// Has Linux move bytes to a socket from a file or from another socket, without a copy through this process.
//
// The runtime knows nothing of these writes, so no event follows when the socket is full. A caller then sends its next
// bytes the usual way, and is resumed as after any other write.

import { Buffer } from "node:buffer";
import { readSync } from "node:fs";
import { type Libc, systemLibrary } from "../libc.ts";

const NONBLOCK_CLOEXEC = 0x80800;
const F_SETPIPE_SZ = 1031;
const SPLICE_MOVE_NONBLOCK = 3;
const RWF_NOWAIT = 8;
const PIPE_SIZE = 1 << 20;

const position = new BigInt64Array(1);
const oneByte = new Uint8Array(new ArrayBuffer(1));

/** Whether a byte of a file is in the page cache. */
function isCached(libc: Libc, file: number, offset: number): boolean {
  return libc.preadv2(file, BigUint64Array.of(libc.addressOf(oneByte), 1n), 1, offset, RWF_NOWAIT) === 1;
}

/** Gives how many bytes went. That is none if the disk would have to be waited for, which must not stop this thread. */
export function sendFilePart(socket: number, file: number, start: number, length: number): number {
  const libc = systemLibrary();
  if (libc === null || !isCached(libc, file, start + length - 1)) return 0;
  position[0] = BigInt(start);
  return Math.max(0, libc.sendfile(socket, file, position, length));
}

/** One serves all, as it is empty between calls. Null if there can be none. */
let pipe: Int32Array | null | undefined;

function openPipe(libc: Libc): Int32Array | null {
  const ends = new Int32Array(2);
  if (libc.pipe2(ends, NONBLOCK_CLOEXEC) < 0) return null;
  libc.fcntl(ends[1]!, F_SETPIPE_SZ, PIPE_SIZE);
  return ends;
}

/** Moves what has arrived, up to `limit`. `rest` was read, and found no room: it is the caller's to send. */
export function spliceSockets(from: number, to: number, limit: number): { moved: number; rest: Buffer | null } | null {
  const libc = systemLibrary();
  if (libc === null || !(pipe ??= openPipe(libc))) return null;
  const taken = Math.max(0, libc.splice(from, null, pipe[1]!, null, Math.min(limit, PIPE_SIZE), SPLICE_MOVE_NONBLOCK));
  const moved = taken && Math.max(0, libc.splice(pipe[0]!, null, to, null, taken, SPLICE_MOVE_NONBLOCK));
  if (moved === taken) return { moved, rest: null };
  const rest = Buffer.allocUnsafeSlow(taken - moved);
  try {
    for (let done = 0; done < rest.length;) done += readSync(pipe[0]!, rest, done, rest.length - done, null);
  } catch (error) {
    // What is left in it must never reach another client.
    for (const end of pipe) libc.close(end);
    pipe = undefined;
    throw error;
  }
  return { moved, rest };
}
