// Holds a server's listening sockets, so that they outlast a config, a worker, and the process itself.

import { chmodSync, existsSync } from "node:fs";
import { isIP } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { formatListenAddress, type ListenAddress, portOrPath, type Server } from "../config/plan.ts";
import { adoptSocket, boundAddress, closeDescriptors, openListening, sharePort } from "../runtime/socket/descriptor.ts";
import { lookUp } from "../upstream/dns.ts";
import { bindFailure } from "./bind_failure.ts";
import { bind, socketFileRemover } from "./front/bind.ts";

/** The sockets to accept from, by `formatListenAddress`. They stay the table's. */
export type Descriptors = Readonly<Record<string, readonly number[]>>;

/** The sockets that are bound to one address: one for each worker, among which the kernel spreads the clients. */
export interface HeldSockets {
  readonly address: ListenAddress;
  readonly fds: number[];
}

export interface StagedSockets {
  /** For one of the processes that serve, counted from 0. */
  grant(process: number): Descriptors;
  commit(): void;
  discard(): void;
}

/** Clients that came to a port's old socket just before the new one was bound get this long to be accepted. */
const SETTLING_TIME = 50;

/** Whether the first address takes all clients of the second. */
function includes(outer: ListenAddress, inner: ListenAddress): boolean {
  if (
    outer.kind !== "tcp" || inner.kind !== "tcp" || outer.port !== inner.port || (outer.fd ?? inner.fd) !== undefined
  ) return false;
  if (outer.host.replace("localhost", "127.0.0.1") === inner.host.replace("localhost", "127.0.0.1")) return true;
  return outer.host === "" || outer.host === "::" || (outer.host === "0.0.0.0" && isIP(inner.host) === 4);
}

export class SocketTable {
  private readonly held = new Map<string, HeldSockets & { readonly removeFile: () => void }>();

  /** `inherited` are those of systemd or of the process before. Without them, `fd/N` takes any socket at that number. */
  constructor(inherited: readonly HeldSockets[], private readonly takesAnyNumber = false) {
    for (const sockets of inherited) this.hold(sockets);
  }

  get all(): readonly HeldSockets[] {
    return [...this.held.values()].map(({ address, fds }) => ({ address, fds }));
  }

  /** Binds what is new. If it rejects, nothing has changed. `servers` give an error its place. */
  async stage(
    addresses: readonly ListenAddress[],
    processes: number,
    servers: readonly Server[] = [],
  ): Promise<StagedSockets> {
    const before = new Map([...this.held].map(([key, { fds }]) => [key, fds.length]));
    const discard = (): void => {
      for (const [key, { fds }] of this.held) {
        if (before.has(key)) closeDescriptors(fds.splice(before.get(key)!));
        else this.release(key);
      }
    };
    for (const [index, address] of addresses.entries()) {
      await this.open(address, processes).catch((error: unknown) => {
        discard();
        throw bindFailure(address, error, servers[index]);
      });
    }
    const wanted = new Set(addresses.map(formatListenAddress));
    // Closing a socket resets the clients in its queue. So one whose address a wider one now includes stays in use.
    const groupsOf = (address: ListenAddress): HeldSockets[] =>
      [...this.held].filter(([key, held]) =>
        key === formatListenAddress(address) || (!wanted.has(key) && includes(address, held.address))
      ).map(([, held]) => held);
    const shareOf = (fds: readonly number[], process: number): number[] =>
      fds.length < processes ? [fds[process % fds.length]!] : fds.filter((_, index) => index % processes === process);
    return {
      grant: (process) =>
        Object.fromEntries(
          addresses.map((address) => [
            formatListenAddress(address),
            groupsOf(address).flatMap(({ fds }) => shareOf(fds, process)),
          ]),
        ),
      commit: (): void => {
        const used = new Set(addresses.flatMap(groupsOf));
        for (const [key, held] of this.held) if (!used.has(held)) this.release(key);
        for (const address of addresses) {
          if (address.kind === "unix" && address.mode !== undefined) setMode(address.path, address.mode);
        }
      },
      discard,
    };
  }

  /** After a handover the files of Unix sockets stay, since they are the new process's. */
  close(handedOver: boolean): void {
    for (const { fds, removeFile } of this.held.values()) {
      closeDescriptors(fds);
      if (!handedOver) removeFile();
    }
    this.held.clear();
  }

  private hold({ address, fds }: HeldSockets): HeldSockets {
    const removeFile = address.kind === "unix" ? socketFileRemover(address.path) : (): void => {};
    const held = { address, fds, removeFile };
    this.held.set(formatListenAddress(address), held);
    return held;
  }

  /** An inherited socket could never be had again, so it is kept for a later config. */
  private release(key: string): void {
    const { address, fds, removeFile } = this.held.get(key)!;
    if (address.kind === "tcp" && address.fd !== undefined) return;
    this.held.delete(key);
    closeDescriptors(fds);
    removeFile();
  }

  private async open(address: ListenAddress, copies: number): Promise<void> {
    const { fds } = this.held.get(formatListenAddress(address)) ??
      this.hold({ address, fds: [await this.openFirst(address)] });
    if (address.kind !== "tcp" || address.fd !== undefined) return;
    while (fds.length < copies) {
      fds.forEach(sharePort);
      fds.push(openListening(boundAddress(fds[0]!), true));
    }
  }

  /** It shares the port only with our own sockets, so that a second server on it is an error. */
  private async openFirst(address: ListenAddress): Promise<number> {
    const own = this.all;
    if (address.kind === "tcp" && address.fd !== undefined) {
      const isFree = this.takesAnyNumber && !own.some(({ fds }) => fds.includes(address.fd!));
      if (isFree && adoptSocket(address.fd) === (address.datagram ? "datagram" : "stream")) return address.fd;
      throw new Error(`no ${address.datagram ? "UDP" : "listening"} socket was passed under that number`);
    }
    const rivals = own.filter(({ address: other }) =>
      other.kind === "tcp" && other.fd === undefined && portOrPath(other) === portOrPath(address)
    );
    for (const { fds } of rivals) fds.forEach(sharePort);
    const { fd } = await bind(address, async (place) => {
      const resolved = place.kind === "tcp" ? { ...place, host: await addressOfHost(place.host) } : place;
      return { fd: openListening(resolved, rivals.length > 0), close(): void {} };
    });
    if (rivals.length > 0) await sleep(SETTLING_TIME);
    return fd;
  }
}

/** As in Caddy, a name stands for its IPv4 address if it has one. */
export async function addressOfHost(host: string): Promise<string> {
  if (isIP(host) !== 0) return host;
  if (host === "localhost") return "127.0.0.1";
  const found = await lookUp({ type: "IP", name: host, resolvers: [], timeout: 5000 });
  return (found.find((record) => isIP(record.host) === 4) ?? found[0]!).host;
}

function setMode(path: string, mode: number): void {
  if (!path.startsWith("\0") && existsSync(path)) chmodSync(path, mode);
}
