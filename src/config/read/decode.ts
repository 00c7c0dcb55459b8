// Turns a config file's bytes into text, and offsets in it into places.

import { Buffer, isUtf8 } from "node:buffer";
import type { Span } from "../../../grammar/ast.ts";
import { Lines } from "../../../grammar/lines.ts";
import { Comment, scan } from "../../../grammar/tokens.ts";
import type { Diagnostic, Place } from "../document.ts";
import { MAX_FILE_BYTES } from "./limits.ts";

export interface Decoded {
  /** Without a byte order mark, and with line feeds for line ends. */
  readonly text: string;
  /** Why the text cannot be trusted. It is then good for an excerpt only. */
  readonly error: Diagnostic | null;
  /** Some bytes were not UTF-8, and each stands as U+FFFD, as in Caddy. In comments that is no error. */
  readonly lossy: boolean;
}

const RESAVE = "save the file as UTF-8";

/** The one place where a file's bytes become text. */
export function decode(file: string, content: Uint8Array | string, via: Place | null = null): Decoded {
  const refuse = (message: string, hint?: string): Decoded => {
    const place = { file, line: 1, column: 1, length: 0, via };
    return { text: "", error: { severity: "error", message, place, hint }, lossy: false };
  };
  if (content.length > MAX_FILE_BYTES) {
    return refuse(`${file} is larger than the limit of ${MAX_FILE_BYTES / 1024 / 1024} MiB`);
  }
  const encoding = typeof content === "string" ? "utf-8" : encodingOf(content);
  if (encoding === "utf-32") return refuse(`${file} is in UTF-32`, RESAVE);
  const decoded = typeof content === "string" ? content : toText(content, encoding);
  const text = decoded.replace(/^\ufeff+/, "").replace(/\r\r?\n|\r/g, "\n");

  if (text.includes("\0")) return refuse(`${file} is not a text file: it holds a NUL byte`);
  if (encoding !== "utf-8" && (content.length % 2 === 1 || !text.isWellFormed())) {
    return refuse(`${file} is in UTF-16, but cut short or damaged`, RESAVE);
  }
  if (typeof content === "string" || encoding !== "utf-8" || isUtf8(content)) {
    return { text, error: null, lossy: false };
  }

  // A code page cannot be told from its bytes, so none is guessed. In a comment it does no harm.
  const offset = firstLossOutsideComments(text);
  if (offset < 0) return { text, error: null, lossy: true };
  return { text, error: refuseCodePage(file, text, offset, via), lossy: true };
}

export function refuseCodePage(file: string, text: string, start: number, via: Place | null): Diagnostic {
  const message = "this is not UTF-8; the file may be in Windows-1252 or another code page";
  return {
    severity: "error",
    message,
    place: placeOf(file, new Lines(text), { start, end: start + 1 }, via),
    hint: RESAVE,
  };
}

/** A config starts with ASCII, so the zero bytes of the wider encodings show even without a byte order mark. */
function encodingOf([a, b, c, d]: Uint8Array): "utf-8" | "utf-16le" | "utf-16be" | "utf-32" {
  if ((a === 0xff && b === 0xfe && c === 0 && d === 0) || (a === 0 && b === 0 && c === 0xfe)) return "utf-32";
  if ((a === 0xff && b === 0xfe) || (a !== 0 && b === 0)) return "utf-16le";
  if ((a === 0xfe && b === 0xff) || (a === 0 && b !== 0 && b !== undefined)) return "utf-16be";
  return "utf-8";
}

function toText(content: Uint8Array, encoding: "utf-8" | "utf-16le" | "utf-16be"): string {
  if (encoding === "utf-8") return isUtf8(content) ? Buffer.from(content).toString("utf8") : withReplacements(content);
  const units = Buffer.from(content.subarray(0, content.length & ~1));
  return (encoding === "utf-16be" ? units.swap16() : units).toString("utf16le");
}

/** The runtime's decoder gives one U+FFFD for a sequence that is cut short, where Caddy gives one for each byte. */
function withReplacements(content: Uint8Array): string {
  const sequence = /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}|[\x80-\xff]/g;
  const bytes = Buffer.from(content).toString("latin1").replace(sequence, (found) => found.length > 1 ? found : "\xff");
  return Buffer.from(bytes, "latin1").toString("utf8");
}

function firstLossOutsideComments(text: string): number {
  const comments = (scan(text) ?? []).filter((token) => token.tokenType === Comment);
  let loss = text.indexOf("\ufffd");
  for (const comment of comments) {
    if (loss < comment.startOffset) return loss;
    const end = comment.startOffset + comment.image.length;
    if (loss < end) loss = text.indexOf("\ufffd", end);
  }
  return loss;
}

/** The part of a span that is on its first line. */
export function placeOf(file: string, lines: Lines, { start, end }: Span, via: Place | null): Place {
  const line = lines.lineAt(start);
  return { file, line, column: start - lines.start(line) + 1, length: Math.min(end, lines.end(line)) - start, via };
}
