// Calls Linux's C library, for what the runtime has no API. Only Bun on Linux has it here.

import { constants } from "node:os";
import process from "node:process";

const INT = "i32";
const SIZE = "u64";
const POINTER = "ptr";

const SIGNATURES = {
  socket: [INT, INT, INT],
  socketpair: [INT, INT, INT, POINTER],
  bind: [INT, POINTER, INT],
  listen: [INT, INT],
  close: [INT],
  dup3: [INT, INT, INT],
  epoll_ctl: [INT, INT, INT, POINTER],
  fcntl: [INT, INT, INT],
  ioctl: [INT, SIZE, POINTER],
  getsockopt: [INT, INT, INT, POINTER, POINTER],
  setsockopt: [INT, INT, INT, POINTER, INT],
  getsockname: [INT, POINTER, POINTER],
  getpeername: [INT, POINTER, POINTER],
  send: [INT, POINTER, SIZE, INT],
  sendto: [INT, POINTER, SIZE, INT, POINTER, INT],
  recv: [INT, POINTER, SIZE, INT],
  sendmsg: [INT, POINTER, INT],
  recvmsg: [INT, POINTER, INT],
  pipe2: [POINTER, INT],
  splice: [INT, POINTER, INT, POINTER, SIZE, INT],
  sendfile: [INT, INT, POINTER, SIZE],
  preadv2: [INT, POINTER, INT, SIZE, INT],
  clock_gettime: [INT, POINTER],
} as const;

type Arguments<T> = { -readonly [Index in keyof T]: T[Index] extends "ptr" ? ArrayBufferView | null : number };

/** Each call gives -1 on a failure, whose number is then in `errno`. */
export type Libc =
  & { readonly [Name in keyof typeof SIGNATURES]: (...args: Arguments<typeof SIGNATURES[Name]>) => number }
  & {
    errno(): number;
    addressOf(memory: ArrayBufferView): bigint;
  };

interface Ffi {
  dlopen(name: string, symbols: object): { readonly symbols: Libc & { __errno_location(): number } };
  ptr(memory: ArrayBufferView): number;
  readonly read: { i32(address: number): number };
}

let loaded: Libc | null | undefined;

function load(): Libc | null {
  if (process.platform !== "linux" || process.versions.bun === undefined) return null;
  const ffi = process.getBuiltinModule("bun:ffi") as Ffi;
  const signatures = Object.fromEntries(
    Object.entries(SIGNATURES).map(([name, args]) => [name, { args, returns: INT }]),
  );
  for (const name of ["libc.so.6", `libc.musl-${process.arch === "x64" ? "x86_64" : "aarch64"}.so.1`]) {
    try {
      const { symbols } = ffi.dlopen(name, { ...signatures, __errno_location: { args: [], returns: POINTER } });
      const place = symbols.__errno_location();
      return { ...symbols, errno: () => ffi.read.i32(place), addressOf: (memory) => BigInt(ffi.ptr(memory)) };
    } catch {
      // The system has the other C library, or forbids calls of this kind.
    }
  }
  return null;
}

/** Null on other systems and runtimes. */
export function systemLibrary(): Libc | null {
  return loaded === undefined ? loaded = load() : loaded;
}

/** A call's result. For a failure it throws an error with the system's `code`. */
export function checked(result: number): number {
  if (result >= 0) return result;
  const number = loaded!.errno();
  const code = Object.entries(constants.errno).find(([, value]) => value === number)?.[0] ?? `error ${number}`;
  throw Object.assign(new Error(code), { code });
}

/** CLOCK_MONOTONIC, which other processes read too. The runtime's own clocks count from its start. */
export function monotonicMicroseconds(): bigint {
  const time = new BigInt64Array(2);
  systemLibrary()?.clock_gettime(1, time);
  return time[0]! * 1_000_000n + time[1]! / 1000n;
}
