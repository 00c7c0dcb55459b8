// Sends log lines over TCP, UDP or a Unix socket.

import { once } from "node:events";
import { connect, isIPv6 } from "node:net";
import type { ByteWriter } from "./byte_writer.ts";
import type { NetSettings } from "./settings.ts";

const REDIAL_PAUSE = 1000;
/** How long a collector may take over one write, in ms. */
const WRITE_TIMEOUT = 60_000;
/** The most that UDP carries over IPv4. */
const MAX_DATAGRAM = 65_507;

interface Link {
  send(bytes: Uint8Array): Promise<number>;
  close(): void;
}

/** A log that goes to a socket. While that is down, its lines go to `fallback`. */
export class LogSocket implements ByteWriter {
  private link: Link | null = null;
  private nextDial = 0;

  constructor(
    public settings: NetSettings,
    private readonly fallback: (bytes: Uint8Array) => void,
    private readonly onTrouble: (error: unknown) => void,
    private readonly writeTimeout: number = WRITE_TIMEOUT,
  ) {}

  async open(): Promise<void> {
    const { address, dialTimeout } = this.settings;
    try {
      this.link =
        await (address.network === "udp" ? datagramLink(address, this.fallback) : streamLink(address, dialTimeout));
    } finally {
      this.nextDial = Date.now() + REDIAL_PAUSE;
    }
  }

  async write(bytes: Uint8Array): Promise<number> {
    const stalled = Promise.withResolvers<null>();
    let timer: ReturnType<typeof setTimeout> | undefined;
    try {
      if (this.link === null && Date.now() >= this.nextDial) await this.open();
      if (this.link !== null) {
        timer = setTimeout(() => stalled.resolve(null), this.writeTimeout);
        const sent = await Promise.race([this.link.send(bytes), stalled.promise]);
        if (sent !== null) return sent;
        await this.close();
        this.nextDial = Date.now() + REDIAL_PAUSE;
        this.onTrouble(new Error("the collector has stopped reading"));
      }
    } catch (error) {
      const wasUp = this.link !== null;
      await this.close();
      // The collector may only have restarted: the caller's next try dials again.
      if (wasUp) return 0;
      this.onTrouble(error);
    } finally {
      clearTimeout(timer);
    }
    this.fallback(bytes);
    return bytes.length;
  }

  close(): Promise<void> {
    this.link?.close();
    this.link = null;
    return Promise.resolve();
  }
}

async function streamLink(address: NetSettings["address"], timeout: number): Promise<Link> {
  const socket = address.network === "unix" ? connect(address.path) : connect(address.port, address.host);
  socket.on("error", () => {}).on("end", () => socket.destroy()).resume();
  const timer = setTimeout(() => socket.destroy(new Error("connecting timed out")), timeout);
  await once(socket, "connect").finally(() => clearTimeout(timer));
  return {
    send: (bytes) =>
      new Promise((resolve, reject) => socket.write(bytes, (error) => error ? reject(error) : resolve(bytes.length))),
    close: () => socket.destroy(),
  };
}

/** Sends each line as one datagram. A client can make a line too long for that, which must not count as an outage. */
async function datagramLink(
  { host, port }: { readonly host: string; readonly port: number },
  tooLong: (line: Uint8Array) => void,
): Promise<Link> {
  const { createSocket } = await import("node:dgram");
  const socket = createSocket(isIPv6(host) ? "udp6" : "udp4").on("error", () => {});
  return {
    send(bytes): Promise<number> {
      const line = bytes.subarray(0, bytes.indexOf(0x0a) + 1 || bytes.length);
      if (line.length > MAX_DATAGRAM) {
        tooLong(line);
        return Promise.resolve(line.length);
      }
      return new Promise((resolve, reject) =>
        socket.send(line, port, host, (error) => error ? reject(error) : resolve(line.length))
      );
    },
    close: () => void socket.close(),
  };
}
