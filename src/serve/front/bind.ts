// Binds an address: both IP families, or a Unix socket's file.

import { chmodSync, lstatSync, rmSync } from "node:fs";
import { codeOf, dial } from "../../runtime/socket/network.ts";
import type { Acceptor, SocketAddress } from "../../runtime/socket/socket.ts";

/** Opens an address with `open`, and sees to what all kinds of listener need: both IP families, and a socket's file. */
export async function bind(
  address: SocketAddress,
  open: (address: SocketAddress) => Promise<Acceptor>,
): Promise<Acceptor> {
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

async function bindUnix(
  address: SocketAddress & { kind: "unix" },
  open: (address: SocketAddress) => Promise<Acceptor>,
): Promise<Acceptor> {
  const { path, mode } = address;
  // A socket in the abstract namespace has no file.
  if (path.startsWith("\0")) return await open(address);
  await removeStale(address);
  const acceptor = await open(address);
  if (mode !== undefined) chmodSync(path, mode);
  const { ino } = lstatSync(path);
  return {
    ...acceptor,
    close(): void {
      acceptor.close();
      if (lstatSync(path, { throwIfNoEntry: false })?.ino === ino) rmSync(path, { force: true });
    },
  };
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
