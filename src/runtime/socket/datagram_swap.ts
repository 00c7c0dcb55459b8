// Puts an inherited UDP socket under `node:quic`, which can only bind one of its own.

import { Buffer } from "node:buffer";
import { readdirSync, readFileSync, readlinkSync } from "node:fs";
import process from "node:process";
import { checked, systemLibrary } from "../libc.ts";
import { boundAddress } from "./descriptor.ts";

const EPOLL_CTL_ADD = 1;
const EPOLL_CTL_DEL = 2;
const O_CLOEXEC = 0o2000000;
const O_NONBLOCK = 0o4000;
const F_SETFL = 4;

function descriptorsOf(kind: string): number[] {
  return readdirSync("/proc/self/fd").map(Number).filter((fd) => {
    try {
      return readlinkSync(`/proc/self/fd/${fd}`).startsWith(kind);
    } catch {
      // The descriptor that the folder was read with has gone.
      return false;
    }
  });
}

/** The runtime's socket on `port` becomes a copy of `inherited`, and its event loop goes on watching it. */
export function replaceDatagramSocket(port: number, inherited: number): void {
  const libc = systemLibrary()!;
  const own = descriptorsOf("socket:").find((fd) => isDatagramSocket(fd) && portOrZero(fd) === port);
  for (const loop of descriptorsOf("anon_inode:[eventpoll]")) {
    const watch = new RegExp(`^tfd: +${own} events: +(\\w+) data: +(\\w+)`, "m")
      .exec(readFileSync(`/proc/self/fdinfo/${loop}`, "latin1"));
    if (watch === null) continue;
    // `struct epoll_event` is packed on x86-64 alone.
    const event = Buffer.alloc(16);
    event.writeUInt32LE(parseInt(watch[1]!, 16));
    event.writeBigUInt64LE(BigInt(`0x${watch[2]}`), process.arch === "x64" ? 4 : 8);
    checked(libc.fcntl(inherited, F_SETFL, O_NONBLOCK));
    checked(libc.epoll_ctl(loop, EPOLL_CTL_DEL, own!, event));
    checked(libc.dup3(inherited, own!, O_CLOEXEC));
    return void checked(libc.epoll_ctl(loop, EPOLL_CTL_ADD, own!, event));
  }
  throw new Error("the runtime's UDP socket was not found");
}

function portOrZero(fd: number): number {
  const address = boundAddress(fd);
  return address.kind === "tcp" ? address.port : 0;
}

function isDatagramSocket(fd: number): boolean {
  const [SOL_SOCKET, SO_PROTOCOL, IPPROTO_UDP] = [1, 38, 17];
  const protocol = new Int32Array(1);
  systemLibrary()!.getsockopt(fd, SOL_SOCKET, SO_PROTOCOL, protocol, Int32Array.of(4));
  return protocol[0] === IPPROTO_UDP;
}
