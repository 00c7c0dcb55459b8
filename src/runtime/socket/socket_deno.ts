// Deno.connect, which costs a quarter less a request than node:net does on Deno.

import { Buffer } from "node:buffer";
import { BaseSocket } from "./base.ts";
import type { Endpoints, Socket, SocketAddress } from "./socket.ts";

/** A waiting read owns its buffer, so it is small until a connection shows that it has much to give. */
const SMALL_READ = 16_384;
const LARGE_READ = 131_072;
const HIGH_WATER = 65_536;

class DenoSocket extends BaseSocket {
  backlog = 0;
  private readonly queue: Uint8Array[] = [];
  private space = Buffer.allocUnsafeSlow(SMALL_READ);
  private reading = false;
  private readable = true;
  private writeError: Error | null = null;

  constructor(private readonly conn: Deno.Conn) {
    super();
    this.setReading(true);
  }

  endpoints(): Endpoints {
    const { remoteAddr: remote, localAddr: local } = this.conn;
    return "port" in remote && "hostname" in remote && "hostname" in local
      ? { remoteAddress: remote.hostname, remotePort: remote.port, localAddress: local.hostname, localPort: local.port }
      : { remoteAddress: "", remotePort: 0, localAddress: "", localPort: 0 };
  }

  protected send(bytes: Uint8Array): boolean {
    this.backlog += bytes.length;
    if (this.queue.push(bytes) === 1) this.writeNext();
    return this.backlog < HIGH_WATER;
  }

  protected setReading(reading: boolean): void {
    if (!reading || this.reading || !this.readable) return;
    this.reading = true;
    this.conn.read(this.space).then(this.onRead).catch(this.onError);
  }

  protected shutdown(): void {
    this.conn.closeWrite().catch(this.onError);
  }

  protected release(): void {
    this.readable = false;
    this.queue.length = this.backlog = 0;
    this.conn.close();
  }

  private writeNext(): void {
    this.conn.write(this.queue[0]!).then(this.onWritten).catch(this.onWriteError);
  }

  private readonly onRead = (size: number | null): void => {
    this.reading = false;
    if (size === null) {
      this.readable = false;
      this.peerEnded();
      if (this.writeError !== null) this.lost(this.writeError);
      return;
    }
    const space = this.space;
    if (size === space.length) this.space = Buffer.allocUnsafeSlow(LARGE_READ);
    else if (size < SMALL_READ / 2 && space.length > SMALL_READ) this.space = Buffer.allocUnsafeSlow(SMALL_READ);
    this.arrived(size === space.length ? space : Buffer.from(space.subarray(0, size)));
    this.setReading(!this.paused);
  };

  private readonly onWritten = (size: number): void => {
    if (this.gone) return;
    const bytes = this.queue[0]!;
    this.backlog -= size;
    if (size < bytes.length) this.queue[0] = bytes.subarray(size);
    else this.queue.shift();
    if (this.queue.length > 0) this.writeNext();
    else this.flushed();
  };

  /** A peer that answered early and closed has left its answer to be read, so the reading side ends the socket. */
  private readonly onWriteError = (error: Error): void => {
    this.writeError = error;
    if (!this.readable) this.lost(error);
    else this.ending = true;
    this.queue.length = this.backlog = 0;
    this.flushed();
  };

  private readonly onError = (error: Error): void => this.lost(error);
}

export async function dialOnDeno(address: SocketAddress, signal?: AbortSignal): Promise<Socket> {
  if (address.kind === "unix") return new DenoSocket(await Deno.connect({ transport: "unix", path: address.path }));
  const conn = await Deno.connect({ hostname: address.host, port: address.port, signal });
  conn.setNoDelay(true);
  conn.setKeepAlive(true);
  return new DenoSocket(conn);
}
