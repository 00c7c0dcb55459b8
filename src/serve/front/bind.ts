// Binds an address: both IP families, or a Unix socket's file.

import { chmodSync, lstatSync, rmSync } from "node:fs";
import { codeOf, dial } from "../../runtime/socket/network.ts";
import type { Acceptor, SocketAddress } from "../../runtime/socket/socket.ts";

/** Opens an address with `open`, and sees to what all kinds of listener need: both IP families, and a socket's file. */
export async function bind<T extends Pick<Acceptor, "close">>(
  address: SocketAddress,
  open: (address: SocketAddress) => Promise<T>,
): Promise<T> {
  if (address.kind === "unix") return await bindUnix(address, open);
  if (address.host !== "") return await open(address);
  try {
    return await open({ ...address, host: "::" });
  } catch (error) {
    if (codeOf(error) === "EADDRINUSE" || codeOf(error) === "EACCES") throw error;
    // The machine has no IPv6.
    return await open({ ...address, host: "0.0.0.0" });
  }
}

async function bindUnix<T extends Pick<Acceptor, "close">>(
  address: SocketAddress & { kind: "unix" },
  open: (address: SocketAddress) => Promise<T>,
): Promise<T> {
  const { path, mode } = address;
  // A socket in the abstract namespace has no file.
  if (path.startsWith("\0")) return await open(address);
  await removeStale(address);
  const acceptor = await open(address);
  if (mode !== undefined) chmodSync(path, mode);
  const removeFile = socketFileRemover(path);
  return {
    ...acceptor,
    close(): void {
      acceptor.close();
      removeFile();
    },
  };
}

/** Gives a way to remove the file that is at this path now, and no later one. */
export function socketFileRemover(path: string): () => void {
  const inode = (): number | undefined =>
    path.startsWith("\0") ? undefined : lstatSync(path, { throwIfNoEntry: false })?.ino;
  const own = inode();
  return () => void (own !== undefined && inode() === own && rmSync(path, { force: true }));
}

/** Only a socket that nobody listens on is removed. */
async function removeStale(address: SocketAddress & { kind: "unix" }): Promise<void> {
  const file = lstatSync(address.path, { throwIfNoEntry: false });
  if (file === undefined) return;
  const stale = file.isSocket() && await dial(address).then(
    (socket) => (socket.destroy(), false),
    (error) => codeOf(error) === "ECONNREFUSED" || codeOf(error) === "ENOENT",
  );
  if (stale) return rmSync(address.path, { force: true });
  const reason = file.isSocket() ? "is in use" : "exists, and is not a socket";
  throw Object.assign(new Error(`${address.path} ${reason}`), { code: "EADDRINUSE" });
}

export function isWildcard(host: string): boolean {
  return host === "" || host === "0.0.0.0" || host === "::";
}
