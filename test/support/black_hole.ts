// Peers that never answer, and the count of descriptors that shows whether a wait for them was cleaned up.

import { once } from "node:events";
import { readdirSync, readFileSync, readlinkSync } from "node:fs";
import { connect } from "node:net";
import { Child } from "./child.ts";
import { freePort, LOOPBACK, releasePorts } from "./ports.ts";
import { waitUntil } from "./wait.ts";

/** How many sockets a process has open. Linux only. */
export function socketCount(pid: number | "self"): number {
  return readdirSync(`/proc/${pid}/fd`).filter((fd) => {
    try {
      return readlinkSync(`/proc/${pid}/fd/${fd}`).startsWith("socket:");
    } catch {
      return false;
    }
  }).length;
}

/** A port on loopback that drops SYNs: its listener accepts nothing, and its backlog is full. Linux only. */
export async function startBlackHole() {
  const port = freePort();
  const listen = JSON.stringify({ transport: "tcp", hostname: LOOPBACK, port, tcpBacklog: 1 });
  const script = `globalThis.kept = Deno.listen(${listen}); console.log("listening"); setInterval(() => {}, 1000);`;
  const child = new Child([Deno.execPath(), "eval", script]);
  await child.waitForOutput("listening");
  // The kernel queues one more than the backlog.
  const fillers = [0, 1].map(() => connect(port, LOOPBACK).on("error", () => {}));
  await Promise.all(fillers.map((socket) => once(socket, "connect")));
  const entry = new RegExp(`:${port.toString(16).toUpperCase().padStart(4, "0")} 00000000:0000 0A \\w+:00000002 `);
  await waitUntil("a full backlog", () => entry.test(readFileSync("/proc/net/tcp", "latin1")));
  return {
    port,
    address: `${LOOPBACK}:${port}`,
    async [Symbol.asyncDispose](): Promise<void> {
      for (const socket of fillers) socket.destroy();
      await child.stop("SIGKILL");
      releasePorts(port);
    },
  };
}
