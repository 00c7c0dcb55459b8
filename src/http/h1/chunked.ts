// Decodes the chunked transfer coding (RFC 9112 7.1).

import type { Buffer } from "node:buffer";
import { HttpError } from "../error.ts";
import { fitsTrailer } from "../field_rules.ts";
import type { Fields } from "../fields.ts";
import { parseStrictFieldLines } from "./field_lines.ts";
import type { MessageKind } from "./framing.ts";
import { parseSloppyFieldLines } from "./sloppy_fields.ts";

const MAX_SIZE_LINE = 4096;
const MAX_TRAILERS = 16_384;
/** No limit on a body sees its size lines. Each may be this long and as long as its chunk; the excess is bounded. */
const FREE_SIZE_LINE = 32;
const MAX_EXCESS = 16_384;

const TOKEN = "[!#$%&'*+\\-.^_`|~0-9A-Za-z]+";
const QUOTED = '"(?:[\\t !\\x23-\\x5b\\x5d-\\x7e\\x80-\\xff]|\\\\[\\t\\x20-\\x7e\\x80-\\xff])*"';
/** RFC 9112 7.1, without the blanks that it tolerates: readers differ on them. Thirteen digits are exact in a double. */
const SIZE_LINE = new RegExp(`^0{0,16}[0-9A-Fa-f]{1,13}(?:;${TOKEN}(?:=(?:${TOKEN}|${QUOTED}))?)*\\r\\n$`);
/** An upstream may pad the size, end the line in LF alone, and put anything in an extension. */
const SLOPPY_SIZE_LINE = /^[ \t]*0*[0-9A-Fa-f]{1,13}[ \t]*(?:;[^\n]*|\r)?\n$/;

/** Takes the chunked coding off a stream that may be split anywhere. */
export class ChunkedDecoder {
  /** Set at the end, if there were any. */
  trailers: Fields | null = null;
  /** Whether the framing had a fault that a response is forgiven. */
  sloppy = false;
  private state: "size" | "data" | "data end" | "trailers" | "done" = "size";
  private remaining = 0;
  private excess = 0;
  /** The line that is being read. */
  private text = "";
  /** The trailer lines before it. */
  private section = "";

  constructor(private readonly kind: MessageKind) {}

  get done(): boolean {
    return this.state === "done";
  }

  /** Adds the content that it finds to `pieces`, and gives the offset at which it stopped. */
  decode(chunk: Buffer, from: number, pieces: Buffer[]): number {
    let at = from;
    while (at < chunk.length && this.state !== "done") {
      if (this.state === "data") {
        const end = Math.min(chunk.length, at + this.remaining);
        pieces.push(chunk.subarray(at, end));
        this.remaining -= end - at;
        if (this.remaining === 0) this.state = "data end";
        at = end;
        continue;
      }
      const lineFeed = chunk.indexOf(10, at);
      const end = lineFeed < 0 ? chunk.length : lineFeed + 1;
      const limit = this.state === "size" ? MAX_SIZE_LINE : this.state === "trailers" ? MAX_TRAILERS : 2;
      if (this.section.length + this.text.length + end - at > limit) throw malformed();
      this.text += chunk.toString("latin1", at, end);
      at = end;
      if (lineFeed >= 0) this.endLine();
    }
    return at;
  }

  private endLine(): void {
    const text = this.text;
    this.text = "";
    if (this.state === "trailers") return this.endTrailerLine(text);
    if (this.state === "data end") {
      if (text !== "\r\n") this.forgive(text === "\n");
      this.state = "size";
    } else {
      if (!SIZE_LINE.test(text)) this.forgive(SLOPPY_SIZE_LINE.test(text));
      this.remaining = parseInt(text, 16);
      this.excess = Math.max(0, this.excess + text.length - FREE_SIZE_LINE - this.remaining);
      if (this.excess > MAX_EXCESS) throw new HttpError(400, "chunk extensions outweigh the content");
      this.state = this.remaining === 0 ? "trailers" : "data";
    }
  }

  private endTrailerLine(text: string): void {
    if (!text.endsWith("\r\n")) this.forgive(true);
    this.section += text;
    if (text !== "\r\n" && text !== "\n") return;
    const strict = parseStrictFieldLines(this.section, 0);
    if (strict === null || strict.has("content-length") || strict.has("transfer-encoding")) this.forgive(true);
    const trailers = strict ?? parseSloppyFieldLines(this.section, 0);
    trailers.deleteWhere((key) => !fitsTrailer(key));
    if (trailers.size > 0) this.trailers = trailers;
    this.state = "done";
  }

  private forgive(hasOneReading: boolean): void {
    if (!hasOneReading || this.kind === "request") throw malformed();
    this.sloppy = true;
  }
}

function malformed(): HttpError {
  return new HttpError(400, "malformed chunked encoding");
}
