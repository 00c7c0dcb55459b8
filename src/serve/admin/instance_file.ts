// Records where a server with its own admin address can be reached.
// A server whose config names its admin address leaves that in the socket folder, since the file may come to say
// something else, and `reload` must find the server then too.

import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import type { Peer } from "./messages.ts";
import { filesLike, makeSocketFolder } from "./socket_folder.ts";

interface InstanceFile extends Peer {
  readonly pid: number;
  readonly config: string;
}

/** Gives a function that takes it down. A server does without one where the folder cannot be written. */
export function writeInstanceFile(peer: Peer, config: string): () => void {
  try {
    const path = join(makeSocketFolder(), `server-${process.pid}.json`);
    writeFileSync(path, JSON.stringify({ ...peer, config, pid: process.pid } satisfies InstanceFile), { mode: 0o600 });
    return () => remove(path);
  } catch {
    return () => {};
  }
}

/** Where the servers that run this file say that they are. It clears away what killed servers have left. */
export function readInstanceFiles(config: string): Peer[] {
  return filesLike(/^server-\d+\.json$/).flatMap((path) => {
    try {
      const instance: InstanceFile = JSON.parse(readFileSync(path, "utf8"));
      process.kill(instance.pid, 0);
      return instance.config === config ? [instance] : [];
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === "ESRCH") remove(path);
      return [];
    }
  });
}

function remove(path: string): void {
  try {
    rmSync(path);
  } catch {
    // The file is only ever a hint, so one that stays does no harm.
  }
}
