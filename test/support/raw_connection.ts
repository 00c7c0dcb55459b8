// HTTP/1.1 by hand. It shares no code with the product, so that a fault in the codec cannot hide itself.

import { Buffer } from "node:buffer";
import type { Socket } from "node:net";
import { Message } from "./message.ts";
import { within } from "./wait.ts";

/** A TCP, Unix or TLS socket that speaks byte strings, and reads only when it is asked to. */
export class RawConnection {
  /** Why the connection broke, if it did: a reset, mostly. */
  error: Error | null = null;
  private unread = "";
  private ended = false;
  private wake: (() => void) | null = null;

  /** A `patient` connection waits for bytes without a deadline, as a server does between requests. */
  constructor(readonly socket: Socket, private readonly patient = false) {
    const end = (error?: unknown): void => {
      if (error instanceof Error) this.error = error;
      this.ended = true;
      this.wake?.();
    };
    socket.on("end", end).on("close", end).on("error", end).on("data", (chunk: Buffer) => {
      this.unread += chunk.toString("latin1");
      if (this.wake === null) socket.pause();
      else this.wake();
    }).pause();
  }

  /** Resolves when the kernel has taken the bytes; with false if the connection broke first. */
  write(data: string | Uint8Array): Promise<boolean> {
    const bytes = typeof data === "string" ? Buffer.from(data, "latin1") : data;
    const written = new Promise<boolean>((resolve) => this.socket.write(bytes, (error) => resolve(!error)));
    return this.patient ? written : within("the peer to take what was written", written);
  }

  /** Sends no more, and goes on reading. */
  end(): void {
    this.socket.end();
  }

  close(): void {
    this.socket.destroy();
  }

  /** Closes with a TCP reset. */
  reset(): void {
    this.socket.resetAndDestroy();
  }

  /** What has come, or else the next bytes; "" at the end. */
  async readSome(): Promise<string> {
    if (this.unread === "") await this.fill();
    return this.take(this.unread.length);
  }

  /** Exactly `count` bytes, or fewer at the end. */
  async read(count: number): Promise<string> {
    while (this.unread.length < count && await this.fill());
    return this.take(count);
  }

  /** Up to and with `mark`, or all that is left at the end. */
  async readUntil(mark: string): Promise<string> {
    while (!this.unread.includes(mark) && await this.fill());
    const at = this.unread.indexOf(mark);
    return this.take(at < 0 ? this.unread.length : at + mark.length);
  }

  /** Waits for the peer to close. */
  readToEnd(): Promise<string> {
    return this.read(Infinity);
  }

  /** A start line and its fields; null if the connection ends first. */
  async readHead(): Promise<Message | null> {
    const line = await this.readUntil("\r\n");
    const fields = await this.readFields();
    return fields === null ? null : new Message(line.slice(0, -2), fields);
  }

  /** Reads the body that `message` announces into it. Only a response's may run until the connection closes. */
  async readBody(message: Message, untilClose = false): Promise<void> {
    const length = message.all("content-length")[0];
    if (message.get("transfer-encoding")?.toLowerCase().includes("chunked")) {
      await this.readChunks(message);
    } else if (length !== undefined) {
      message.body = await this.read(Number(length));
      message.complete = message.body.length === Number(length);
    } else {
      if (untilClose) message.body = await this.readToEnd();
      message.complete = !untilClose || this.error === null;
    }
  }

  /** The next final response, which may be incomplete; null if the connection ends before its head. */
  async tryReadResponse(method = "GET"): Promise<Message | null> {
    const interim: Message[] = [];
    for (let head; (head = await this.readHead()) !== null; interim.push(head)) {
      if (head.status < 200 && head.status !== 101) continue;
      head.interim = interim;
      if (method === "HEAD" || [101, 204, 304].includes(head.status)) head.complete = true;
      else await this.readBody(head, true);
      return head;
    }
    return null;
  }

  /** The next final response, which must be whole. */
  async readResponse(method = "GET"): Promise<Message> {
    const response = await this.tryReadResponse(method);
    if (response?.complete) return response;
    throw new Error(`The connection ended before a whole response: ${response?.line ?? this.error ?? "no head came"}`);
  }

  [Symbol.dispose](): void {
    this.close();
  }

  private async readFields(): Promise<[string, string][] | null> {
    const fields: [string, string][] = [];
    for (let row; (row = await this.readUntil("\r\n")) !== "\r\n";) {
      if (!row.endsWith("\r\n")) return null;
      const colon = row.indexOf(":");
      fields.push([row.slice(0, colon), row.slice(colon + 1, -2).replace(/^[ \t]+|[ \t]+$/g, "")]);
    }
    return fields;
  }

  private async readChunks(message: Message): Promise<void> {
    while (true) {
      const size = parseInt(await this.readUntil("\r\n"), 16);
      if (Number.isNaN(size)) return;
      if (size === 0) break;
      message.body += await this.read(size);
      if (await this.read(2) !== "\r\n") return;
    }
    const trailers = await this.readFields();
    message.trailers = trailers ?? [];
    message.complete = trailers !== null;
  }

  private take(count: number): string {
    const taken = this.unread.slice(0, count);
    this.unread = this.unread.slice(count);
    return taken;
  }

  /** Waits for more bytes. False if there will be none. */
  private async fill(): Promise<boolean> {
    if (this.ended) return false;
    const woken = new Promise<void>((resolve) => this.wake = resolve);
    this.socket.resume();
    try {
      await (this.patient ? woken : within(() => `bytes after ${JSON.stringify(this.unread.slice(-200))}`, woken));
    } finally {
      this.wake = null;
    }
    return true;
  }
}
