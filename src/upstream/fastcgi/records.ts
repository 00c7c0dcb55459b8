// Writes and reads FastCGI records.
// FastCGI 1.0, sections 3 and 5. Each connection carries one request, whose id is 1.

import { Buffer } from "node:buffer";
import { HttpError } from "../../http/error.ts";

export const BEGIN_REQUEST = 1;
export const END_REQUEST = 3;
export const PARAMS = 4;
export const STDIN = 5;
export const STDOUT = 6;
export const STDERR = 7;

const HEADER_BYTES = 8;
/** The most that needs no padding. */
const MAX_CONTENT = 65_528;
/** The role of a responder, and no wish to keep the connection. */
const RESPONDER = "\0\x01\0\0\0\0\0\0";

/** As a byte string. With a length of 0 it is a whole record, which ends its stream. */
export function recordHeader(type: number, length: number): string {
  return String.fromCharCode(1, type, 0, 1, length >> 8, length & 0xff, 0, 0);
}

function pairLength(length: number): string {
  if (length < 128) return String.fromCharCode(length);
  return String.fromCharCode(0x80 | length >>> 24, length >> 16 & 0xff, length >> 8 & 0xff, length & 0xff);
}

/** All records before the body, as a byte string. No pair spans two, as php-fpm reads each record on its own. */
export function requestRecords(variables: Iterable<readonly [name: string, value: string]>): string {
  const contents = [""];
  for (const [name, value] of variables) {
    const pair = pairLength(name.length) + pairLength(value.length) + name + value;
    if (pair.length > MAX_CONTENT) throw new HttpError(431, `${name.slice(0, 64)} is too long for FastCGI`);
    if (contents.at(-1)!.length + pair.length > MAX_CONTENT) contents.push(pair);
    else contents[contents.length - 1] += pair;
  }
  const params = [...contents, ""].map((content) => recordHeader(PARAMS, content.length) + content);
  return recordHeader(BEGIN_REQUEST, RESPONDER.length) + RESPONDER + params.join("");
}

/** A chunk of a body in parts that each fit a record. */
export function* recordContents(chunk: Uint8Array): Generator<Uint8Array> {
  for (let at = 0; at < chunk.length; at += MAX_CONTENT) yield chunk.subarray(at, at + MAX_CONTENT);
}

/** Reads records from a stream that may be split anywhere. It passes their content on in pieces, without a copy. */
export class RecordReader {
  private readonly header = Buffer.alloc(HEADER_BYTES);
  private headerBytes = 0;
  private content = 0;
  private padding = 0;

  /** `last` marks the piece that completes its record. An empty record has no piece. */
  constructor(private readonly take: (type: number, piece: Buffer, last: boolean) => void) {}

  read(chunk: Buffer): void {
    for (let at = 0; at < chunk.length;) {
      if (this.content > 0) {
        const piece = chunk.subarray(at, at + this.content);
        at += piece.length;
        this.content -= piece.length;
        this.take(this.header[1]!, piece, this.content === 0);
      } else if (this.padding > 0) {
        at++;
        this.padding--;
      } else {
        this.header[this.headerBytes++] = chunk[at++]!;
        if (this.headerBytes === HEADER_BYTES) this.begin();
      }
    }
  }

  private begin(): void {
    const { header } = this;
    if (header[0] !== 1 || header.readUInt16BE(2) !== 1) throw new Error("the answer is not FastCGI");
    this.headerBytes = 0;
    this.content = header.readUInt16BE(4);
    this.padding = header[6]!;
  }
}
