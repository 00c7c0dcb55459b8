// Listening sockets as bare descriptors: opening, copying, and passing them to another process. It needs Linux.

import { Buffer } from "node:buffer";
import ipaddr from "ipaddr.js";
import { checked, type Libc, systemLibrary } from "../libc.ts";
import type { SocketAddress } from "./socket.ts";

// From socket(7), ip(7), unix(7) and fcntl(2). They are the same on x64 and arm64.
const AF = { UNIX: 1, INET: 2, INET6: 10 };
const SOCK = { STREAM: 1, DGRAM: 2, SEQPACKET: 5, NONBLOCK: 0x800, CLOEXEC: 0x80000 };
const SOL_SOCKET = 1;
const SO = { REUSEADDR: 2, TYPE: 3, REUSEPORT: 15, ACCEPTCONN: 30 };
const IPV6 = { LEVEL: 41, V6ONLY: 26 };
const FCNTL = { SETFD: 2, GETFL: 3, SETFL: 4, DUPFD_CLOEXEC: 1030 };
const MSG = { DONTWAIT: 0x40, NOSIGNAL: 0x4000, CMSG_CLOEXEC: 0x40000000 };
const SCM_RIGHTS = 1;
const MAX_IN_MESSAGE = 250;
const MAX_PATH = 107;

/** The kernel cuts it to its own limit, net.core.somaxconn. */
export const BACKLOG = 2 ** 31 - 1;

function libc(): Libc {
  return systemLibrary()!;
}

function setOption(fd: number, level: number, name: number, value: number): void {
  checked(libc().setsockopt(fd, level, name, Int32Array.of(value), 4));
}

/** A `sockaddr`. A host must be an IP address. */
function encode(address: SocketAddress): Buffer {
  if (address.kind === "unix") {
    const path = Buffer.from(address.path);
    if (path.length > MAX_PATH) throw new Error(`a socket's path may have ${MAX_PATH} bytes at most`);
    return Buffer.concat([Buffer.of(AF.UNIX, 0), path]);
  }
  const bytes = ipaddr.parse(address.host).toByteArray();
  const encoded = Buffer.alloc(bytes.length === 4 ? 16 : 28);
  encoded.writeUInt16LE(bytes.length === 4 ? AF.INET : AF.INET6);
  encoded.writeUInt16BE(address.port, 2);
  encoded.set(bytes, bytes.length === 4 ? 4 : 8);
  return encoded;
}

export function boundAddress(fd: number): SocketAddress {
  const encoded = Buffer.alloc(128);
  const size = Int32Array.of(encoded.length);
  checked(libc().getsockname(fd, encoded, size));
  const family = encoded.readUInt16LE();
  if (family === AF.UNIX) return { kind: "unix", path: encoded.toString("utf8", 2, size[0]).replace(/\0+$/, "") };
  const host = ipaddr.fromByteArray([...family === AF.INET ? encoded.subarray(4, 8) : encoded.subarray(8, 24)]);
  return { kind: "tcp", host: host.toString(), port: encoded.readUInt16BE(2) };
}

/** With `shared`, it may join sockets for which `sharePort` was called. */
export function openListening(address: SocketAddress, shared: boolean): number {
  const encoded = encode(address);
  const family = encoded.readUInt16LE();
  const fd = checked(libc().socket(family, SOCK.STREAM | SOCK.NONBLOCK | SOCK.CLOEXEC, 0));
  try {
    if (family !== AF.UNIX) setOption(fd, SOL_SOCKET, SO.REUSEADDR, 1);
    if (family === AF.INET6) setOption(fd, IPV6.LEVEL, IPV6.V6ONLY, 0);
    if (shared) sharePort(fd);
    checked(libc().bind(fd, encoded, encoded.length));
    checked(libc().listen(fd, BACKLOG));
    return fd;
  } catch (error) {
    closeDescriptors([fd]);
    throw error;
  }
}

/** The runtime sets a backlog of its own on a socket that it is given. */
export function restoreBacklog(fd: number): void {
  libc().listen(fd, BACKLOG);
}

export function sharePort(fd: number): void {
  setOption(fd, SOL_SOCKET, SO.REUSEPORT, 1);
}

/** Makes an inherited socket fit for use, and says what it is. Null if it is no socket to serve on. */
export function adoptSocket(fd: number): "stream" | "datagram" | null {
  function option(name: number): number {
    const value = Int32Array.of(0);
    libc().getsockopt(fd, SOL_SOCKET, name, value, Int32Array.of(4));
    return value[0]!;
  }
  const kind = option(SO.ACCEPTCONN) === 1 ? "stream" : option(SO.TYPE) === SOCK.DGRAM ? "datagram" : null;
  if (kind === null) return null;
  libc().fcntl(fd, FCNTL.SETFD, 1);
  libc().fcntl(fd, FCNTL.SETFL, libc().fcntl(fd, FCNTL.GETFL, 0) | SOCK.NONBLOCK);
  return kind;
}

export function duplicate(fd: number): number {
  return checked(libc().fcntl(fd, FCNTL.DUPFD_CLOEXEC, 3));
}

export function closeDescriptors(fds: readonly number[]): void {
  for (const fd of fds) libc().close(fd);
}

/** The two ends of a channel for `sendDescriptors`. */
export function descriptorChannel(): [number, number] {
  const ends = new Int32Array(2);
  checked(libc().socketpair(AF.UNIX, SOCK.SEQPACKET | SOCK.CLOEXEC, 0, ends));
  return [ends[0]!, ends[1]!];
}

/** A `msghdr`, followed by its `iovec`, its one byte of content, and a `cmsghdr` with room for the descriptors. */
function messageFor(count: number): { header: BigUint64Array; fds: Int32Array } {
  // A view on a buffer of its own, which the garbage collector does not move.
  const header = new BigUint64Array(new ArrayBuffer(8 * (12 + Math.ceil(count / 2))));
  const at = (index: number): bigint => libc().addressOf(header) + BigInt(8 * index);
  const length = BigInt(16 + 4 * count);
  header.set([at(7), 1n, at(10), length, 0n, at(9), 1n, 0n, length, BigInt(SOL_SOCKET) | BigInt(SCM_RIGHTS) << 32n], 2);
  return { header, fds: new Int32Array(header.buffer, 96, count) };
}

export function sendDescriptors(channel: number, all: readonly number[]): void {
  for (let at = 0; at < all.length; at += MAX_IN_MESSAGE) {
    const part = all.slice(at, at + MAX_IN_MESSAGE);
    const { header, fds } = messageFor(part.length);
    fds.set(part);
    checked(libc().sendmsg(channel, header, MSG.DONTWAIT | MSG.NOSIGNAL));
  }
}

/** They must have been sent already. */
export function receiveDescriptors(channel: number, count: number): number[] {
  const all: number[] = [];
  while (all.length < count) {
    const { header, fds } = messageFor(Math.min(count - all.length, MAX_IN_MESSAGE));
    checked(libc().recvmsg(channel, header, MSG.DONTWAIT | MSG.CMSG_CLOEXEC));
    if (fds.includes(0)) throw new Error("too many open files to take the listening sockets");
    all.push(...fds);
  }
  return all;
}

/** It never waits. */
export function sendUnixDatagram(path: string, text: string): void {
  const fd = checked(libc().socket(AF.UNIX, SOCK.DGRAM | SOCK.CLOEXEC, 0));
  try {
    const [to, bytes] = [encode({ kind: "unix", path }), Buffer.from(text)];
    checked(libc().sendto(fd, bytes, bytes.length, MSG.DONTWAIT, to, to.length));
  } finally {
    closeDescriptors([fd]);
  }
}
