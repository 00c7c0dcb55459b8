// Loads `node:quic`, and types the part of it that is used. Only Bun has it.

import type { KeyObject, X509Certificate } from "node:crypto";
import type { SocketAddress } from "node:net";
import process from "node:process";

export const HAS_QUIC: boolean = process.versions.bun !== undefined;

/** The lines of one name are together, so the order between names is that of their first lines. */
export type FieldBlock = Record<string, string | string[]>;

export interface QuicWriter {
  /** How many more bytes it wants; null once it is closed. */
  readonly desiredSize: number | null;
  writeSync(chunk: Uint8Array): boolean;
  endSync(): number;
}

export interface QuicStream extends AsyncIterable<Uint8Array[]> {
  readonly direction: "bidi" | "uni";
  readonly destroyed: boolean;
  readonly closed: Promise<void>;
  readonly writer: QuicWriter;
  onheaders?: (block: FieldBlock) => void;
  oninfo?: (block: FieldBlock) => void;
  ontrailers?: (block: FieldBlock) => void;
  onreset?: () => void;
  onstopsending?: () => void;
  onwanttrailers?: () => void;
  sendHeaders(block: FieldBlock, options?: { terminal: boolean }): boolean;
  setBody(bytes: Uint8Array): void;
  sendInformationalHeaders(block: FieldBlock): boolean;
  sendTrailers(block: FieldBlock): boolean;
  stopSending(code: number): void;
  resetStream(code: number): void;
  destroy(error?: Error, options?: { code: number }): void;
}

export interface QuicHandshake {
  readonly remote?: SocketAddress;
  readonly servername?: string;
  readonly cipher: string;
  readonly validationErrorReason?: string;
}

export interface QuicSession {
  readonly opened: Promise<QuicHandshake>;
  readonly closed: Promise<void>;
  readonly closing: boolean;
  readonly destroyed: boolean;
  readonly peerCertificate?: X509Certificate;
  onerror?: (error: Error) => void;
  onhandshake?: (handshake: QuicHandshake) => void;
  onstream?: (stream: QuicStream) => void;
  ongoaway?: () => void;
  createBidirectionalStream(): Promise<QuicStream>;
  /** Sends GOAWAY, and closes when the open streams have ended. */
  close(): Promise<void>;
  destroy(error?: Error, options?: { code: number; type: "application" }): void;
}

export interface QuicIdentity {
  readonly keys: KeyObject;
  readonly certs: Uint8Array;
  /** False keeps the name out of the ORIGIN frame. */
  readonly authoritative?: boolean;
}

export interface QuicEndpoint {
  readonly address?: SocketAddress;
  readonly closed: Promise<void>;
  /** While it is set, new connections are refused. */
  busy: boolean;
  setSNIContexts(entries: Record<string, QuicIdentity>, options: { replace: boolean }): void;
  close(): Promise<void>;
  destroy(): void;
}

interface Quic {
  readonly QuicEndpoint: new (options: object) => QuicEndpoint;
  listen(onSession: (session: QuicSession) => void, options: object): Promise<QuicEndpoint>;
  connect(address: SocketAddress, options: object): Promise<QuicSession>;
}

let loaded: Quic | undefined;

export function quic(): Quic {
  if (loaded !== undefined) return loaded;
  // Its notice of being experimental would be a line in the log that is not JSON.
  const { emitWarning } = process;
  process.emitWarning = () => {};
  try {
    return loaded = process.getBuiltinModule("node:quic") as unknown as Quic;
  } finally {
    process.emitWarning = emitWarning;
  }
}

const DRAINABLE = Symbol.for("Stream.drainableProtocol");

/** Settles when a writer wants more, or has failed. */
export function drained(writer: QuicWriter): Promise<unknown> {
  return Reflect.get(writer, DRAINABLE).call(writer) ?? Promise.resolve();
}
