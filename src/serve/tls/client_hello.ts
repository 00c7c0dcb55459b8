import { Buffer } from "node:buffer";

/** Of a ClientHello on the wire. Those with post-quantum key shares and a ticket stay under 4 KB. */
export const MAX_HELLO = 32 * 1024;

const HANDSHAKE_RECORD = 22;
const CLIENT_HELLO = 1;
const SERVER_NAME = 0;
const ALPN = 16;
/** RFC 6066 3: ASCII, and no dot at the end. A star must not let a client pose as a wildcard. */
const HOST_NAME = /^[\w:.-]{0,252}[\w:-]$/;

export interface ClientHello {
  /** In lower case; empty if there is none. */
  readonly serverName: string;
  readonly protocols: readonly string[];
}

export type HelloResult =
  | { readonly kind: "hello"; readonly hello: ClientHello }
  /** Nothing can be said before there are this many bytes. */
  | { readonly kind: "partial"; readonly needed: number }
  | { readonly kind: "malformed" };

/** Reads what a connection begins with, as far as choosing a site needs (RFC 8446 4.1.2). The runtime checks the rest. */
export function parseClientHello(bytes: Buffer): HelloResult {
  if (bytes.length > 0 && bytes[0] !== HANDSHAKE_RECORD) return { kind: "malformed" };
  // The message may be spread over any number of records.
  const message = Buffer.allocUnsafe(Math.min(bytes.length, MAX_HELLO));
  let size = 0;
  for (let at = 0; size < 4 || size < 4 + message.readUIntBE(1, 3);) {
    const end = at + 5 + (bytes.length < at + 5 ? 0 : bytes.readUInt16BE(at + 3));
    if (end > MAX_HELLO) return { kind: "malformed" };
    if (end > bytes.length) {
      return { kind: "partial", needed: Math.max(end, size < 4 ? 0 : at + 4 + message.readUIntBE(1, 3) - size) };
    }
    if (bytes[at] !== HANDSHAKE_RECORD || end === at + 5) return { kind: "malformed" };
    size += bytes.copy(message, size, at + 5, end);
    if (size >= 4 && (message[0] !== CLIENT_HELLO || message.readUIntBE(1, 3) > MAX_HELLO)) {
      return { kind: "malformed" };
    }
    at = end;
  }
  try {
    return { kind: "hello", hello: readHello(new Cursor(message.subarray(1, size)).vector(3)) };
  } catch {
    return { kind: "malformed" };
  }
}

function readHello(body: Cursor): ClientHello {
  body.take(2 + 32); // version and random
  for (const width of [1, 2, 1]) body.vector(width); // session, suites and compression
  let serverName = "";
  const protocols: string[] = [];
  for (const extensions = body.done ? body : body.vector(2); !extensions.done;) {
    const type = extensions.number(2);
    const data = extensions.vector(2);
    if (type === SERVER_NAME) {
      const names = data.vector(2);
      const nameType = names.number(1);
      const name = names.vector(2).text();
      if (serverName !== "" || nameType !== 0 || !names.done || !HOST_NAME.test(name)) throw new Error("a bad name");
      serverName = name.toLowerCase();
    } else if (type === ALPN) {
      for (const list = data.vector(2); !list.done;) protocols.push(list.vector(1).text());
    }
  }
  return { serverName, protocols };
}

/** Throws at a read past the end. */
class Cursor {
  constructor(private rest: Buffer) {}

  get done(): boolean {
    return this.rest.length === 0;
  }

  take(length: number): Buffer {
    if (length > this.rest.length) throw new Error("cut short");
    const taken = this.rest.subarray(0, length);
    this.rest = this.rest.subarray(length);
    return taken;
  }

  number(width: number): number {
    return this.take(width).readUIntBE(0, width);
  }

  /** What follows a length of this many bytes. */
  vector(width: number): Cursor {
    return new Cursor(this.take(this.number(width)));
  }

  text(): string {
    return this.rest.toString("latin1");
  }
}
