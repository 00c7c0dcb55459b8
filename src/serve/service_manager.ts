// Speaks to systemd: takes the sockets that it passes, and tells it the server's state (sd_notify).

import process from "node:process";
import { messageOf } from "../http/error.ts";
import { timerDelay } from "../runtime/clock.ts";
import { monotonicMicroseconds, systemLibrary } from "../runtime/libc.ts";
import type { Log } from "../runtime/log.ts";
import { adoptSocket, sendUnixDatagram } from "../runtime/socket/descriptor.ts";
import type { HeldSockets } from "./socket_table.ts";

const FIRST_PASSED = 3;

/** Those of socket activation, which `bind fd/N` and `fdgram/N` name. */
export function passedSockets(): HeldSockets[] {
  const { LISTEN_FDS, LISTEN_PID } = process.env;
  const count = Number(LISTEN_PID) === process.pid ? Number(LISTEN_FDS) : 0;
  return Array.from({ length: count }, (_, index) => FIRST_PASSED + index).flatMap((fd): HeldSockets[] => {
    const kind = adoptSocket(fd);
    return kind === null
      ? []
      : [{ address: { kind: "tcp", host: "", port: 0, fd, ...kind === "datagram" && { datagram: true } }, fds: [fd] }];
  });
}

export class ServiceManager {
  private path = process.env.NOTIFY_SOCKET?.replace(/^@/, "\0");
  private watchdog: ReturnType<typeof setInterval> | undefined;

  constructor(private readonly log: Log) {}

  /** The watchdog is fed from the event loop, so a server that hangs is noticed. */
  feedWatchdog(): void {
    const { WATCHDOG_USEC, WATCHDOG_PID } = process.env;
    if (!(Number(WATCHDOG_USEC) > 0) || Number(WATCHDOG_PID || process.pid) !== process.pid) return;
    this.watchdog = setInterval(() => this.notify("WATCHDOG=1"), timerDelay(Number(WATCHDOG_USEC) / 3000)).unref();
  }

  reloading(): void {
    if (this.path) this.notify(`RELOADING=1\nMONOTONIC_USEC=${monotonicMicroseconds()}`);
  }

  /** The last that this process says. */
  handOverTo(pid: number): void {
    this.notify(`MAINPID=${pid}\nREADY=1`);
    clearInterval(this.watchdog);
    this.path = undefined;
  }

  notify(state: string): void {
    if (!this.path) return;
    try {
      if (systemLibrary() === null) throw new Error("that needs the executable, on Linux");
      sendUnixDatagram(this.path, state);
    } catch (error) {
      this.log("warn", "server", "cannot notify the service manager", { error: messageOf(error) });
    }
  }
}
