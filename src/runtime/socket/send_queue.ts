// Asks Linux how far the peer of a socket has read.
//
// The kernel holds megabytes for a socket, and calls it writable again only when a third of them have left. Writes
// alone therefore show no progress for minutes on a slow connection.

import { Buffer } from "node:buffer";
import { type Libc, systemLibrary } from "../libc.ts";

/** What the kernel knows of the bytes written to a socket. */
export interface SendQueue {
  /** How many the peer has not taken. */
  readonly waiting: number;
  /** How many it has taken since the connection began. Null for a Unix socket, which keeps no such count. */
  readonly taken: number | null;
}

// From tcp(7) and sock_diag(7). They are the same on x64 and arm64.
const SIOCOUTQ = 0x5411;
const IPPROTO_TCP = 6;
const TCP_INFO = 11;
const TCP_LISTEN = 10;
const BYTES_ACKED_AT = 120;
const AF_INET = 2;
const AF_NETLINK = 16;
const SOCK_DGRAM_NONBLOCK_CLOEXEC = 0x80802;
const NETLINK_SOCK_DIAG = 4;
const SOCK_DIAG_BY_FAMILY = 20;
const NLM_F_REQUEST = 1;

/** The netlink socket, kept open so that it is there when descriptors run short. */
let diagnostics = -1;

/** Null on other systems and runtimes. It costs several system calls, so it is for sockets that seem stalled. */
export function readSendQueue(fd: number): SendQueue | null {
  if (fd < 0) return null;
  const libc = systemLibrary();
  const queued = new Int32Array(1);
  if (libc === null || libc.ioctl(fd, SIOCOUTQ, queued) !== 0) return null;
  const info = Buffer.alloc(BYTES_ACKED_AT + 8);
  const size = Int32Array.of(info.length);
  if (libc.getsockopt(fd, IPPROTO_TCP, TCP_INFO, info, size) !== 0 || size[0]! < info.length) {
    return { waiting: queued[0]!, taken: null };
  }
  const unread = unreadByLocalPeer(libc, fd);
  return { waiting: queued[0]! + unread, taken: Number(info.readBigUInt64LE(BYTES_ACKED_AT)) - unread };
}

/**
 * What waits in the receive buffer of the connection's other end, if that is on this machine; otherwise 0. Over
 * loopback, TCP acknowledges a slow reader's progress only in steps of 64 KiB or more.
 */
function unreadByLocalPeer(libc: Libc, fd: number): number {
  const ours = Buffer.alloc(28);
  const theirs = Buffer.alloc(28);
  if (libc.getsockname(fd, ours, Int32Array.of(ours.length)) !== 0) return 0;
  if (libc.getpeername(fd, theirs, Int32Array.of(theirs.length)) !== 0) return 0;
  if (diagnostics < 0) diagnostics = libc.socket(AF_NETLINK, SOCK_DGRAM_NONBLOCK_CLOEXEC, NETLINK_SOCK_DIAG);
  const query = queryFor(theirs, ours);
  if (diagnostics < 0 || libc.send(diagnostics, query, query.length, 0) < 0) return 0;
  // The kernel has answered by the time that `send` returns: a netlink header, then an `inet_diag_msg` or an error.
  const answer = Buffer.alloc(512);
  if (libc.recv(diagnostics, answer, answer.length, 0) < 0) return 0;
  const found = answer.readUInt16LE(4) === SOCK_DIAG_BY_FAMILY && answer[17] !== TCP_LISTEN;
  return found ? answer.readUInt32LE(72) : 0;
}

/** A netlink header and an `inet_diag_req_v2` that name the one TCP socket with these two `sockaddr`s. */
function queryFor(local: Buffer, remote: Buffer): Buffer {
  const family = local.readUInt16LE(0);
  const [from, to] = family === AF_INET ? [4, 8] : [8, 24];
  const query = Buffer.alloc(72);
  query.writeUInt32LE(query.length, 0);
  query.writeUInt16LE(SOCK_DIAG_BY_FAMILY, 4);
  query.writeUInt16LE(NLM_F_REQUEST, 6);
  query[16] = family;
  query[17] = IPPROTO_TCP;
  query.fill(0xff, 20, 24); // In any state.
  local.copy(query, 24, 2, 4); // The ports, then the addresses.
  remote.copy(query, 26, 2, 4);
  local.copy(query, 28, from, to);
  remote.copy(query, 44, from, to);
  query.fill(0xff, 64, 72); // With any cookie.
  return query;
}
