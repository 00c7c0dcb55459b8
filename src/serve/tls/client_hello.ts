// Parses a TLS ClientHello.

import { Buffer } from "node:buffer";

/** Of a ClientHello on the wire. Those with post-quantum key shares and a ticket stay under 4 KB. */
export const MAX_HELLO = 32 * 1024;
/** Of its records, its extensions and its protocols, each. Thousands of empty ones would cost more than a handshake. */
export const MAX_PARTS = 512;

const HANDSHAKE_RECORD = 22;
const CLIENT_HELLO = 1;
const SERVER_NAME = 0;
const SIGNATURE_ALGORITHMS = 13;
const ALPN = 16;
/** After the message's type and length, the version and the random bytes. */
const SESSION_ID_AT = 4 + 2 + 32;
/** RFC 6066 3: ASCII, and no dot at the end. A star must not let a client pose as a wildcard. */
const HOST_NAME = /^[\w:.-]{0,252}[\w:-]$/;

export interface ClientHello {
  /** In lower case; empty if there is none. */
  readonly serverName: string;
  readonly protocols: readonly string[];
  /** All of it, without the records around it. */
  readonly message: Buffer;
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
  for (let at = 0, records = 1; size < 4 || size < 4 + message.readUIntBE(1, 3); records++) {
    const end = at + 5 + (bytes.length < at + 5 ? 0 : bytes.readUInt16BE(at + 3));
    if (end > MAX_HELLO || records > MAX_PARTS) return { kind: "malformed" };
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
    return { kind: "hello", hello: readHello(message.subarray(0, 4 + message.readUIntBE(1, 3))) };
  } catch {
    return { kind: "malformed" };
  }
}

function readHello(message: Buffer): ClientHello {
  const extensions = extensionsOf(message);
  const names = extensions.get(SERVER_NAME)?.vector(2);
  let serverName = "";
  if (names !== undefined) {
    const nameType = names.number(1);
    serverName = names.vector(2).text();
    if (nameType !== 0 || !names.done || !HOST_NAME.test(serverName)) throw new Error("a bad name");
  }
  const protocols: string[] = [];
  for (const list = extensions.get(ALPN)?.vector(2); list?.done === false;) {
    if (protocols.push(list.vector(1).text()) > MAX_PARTS) throw new Error("too many protocols");
  }
  return { serverName: serverName.toLowerCase(), protocols, message };
}

/** The codes of the cipher suites and of the signature schemes that a client takes. */
export function offersOf(message: Buffer): { suites: number[]; schemes: number[] } {
  function codes(list: Cursor | undefined): number[] {
    const all: number[] = [];
    while (list?.done === false && all.length < MAX_PARTS) all.push(list.number(2));
    return all;
  }
  const body = new Cursor(message.subarray(SESSION_ID_AT));
  body.vector(1);
  return { suites: codes(body.vector(2)), schemes: codes(extensionsOf(message).get(SIGNATURE_ALGORITHMS)?.vector(2)) };
}

export function sessionIdOf(message: Buffer): Buffer {
  return message.subarray(SESSION_ID_AT + 1, SESSION_ID_AT + 1 + message[SESSION_ID_AT]!);
}

/** By their types. Throws if they are cut short, or if one comes twice. */
export function extensionsOf(message: Buffer): Map<number, Cursor> {
  const body = new Cursor(message.subarray(SESSION_ID_AT));
  for (const width of [1, 2, 1]) body.vector(width); // session, suites and compression
  const extensions = new Map<number, Cursor>();
  for (const list = body.done ? body : body.vector(2); !list.done;) {
    const type = list.number(2);
    if (extensions.has(type)) throw new Error("an extension comes twice");
    if (extensions.set(type, list.vector(2)).size > MAX_PARTS) throw new Error("too many extensions");
  }
  return extensions;
}

/** Throws at a read past the end. */
export class Cursor {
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
