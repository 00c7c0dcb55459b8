// Parses Range, and frames partial content (RFC 9110 14).

import { Buffer } from "node:buffer";
import type { Span } from "./disk.ts";

const MAX_RANGES = 100;
const SPEC = /^(\d*)-(\d*)$/;

/**
 * The spans that a Range field asks of `size` bytes; none if all are out of reach. Null says to ignore the field: it
 * is malformed, or would cost more than the whole file does.
 */
export function parseRanges(field: string, size: number): Span[] | null {
  if (size === 0 || field.slice(0, 6).toLowerCase() !== "bytes=") return null;
  const specs = field.slice(6).split(",").map((spec) => spec.trim()).filter((spec) => spec !== "");
  if (specs.length === 0 || specs.length > MAX_RANGES) return null;
  const spans: Span[] = [];
  let total = 0;
  for (const spec of specs) {
    const [, first = "", last = ""] = SPEC.exec(spec) ?? [];
    if (last === "" ? first === "" : Number(first) > Number(last)) return null;
    const start = first === "" ? Math.max(0, size - Number(last)) : Number(first);
    const end = first === "" || last === "" ? size : Math.min(size, Number(last) + 1);
    if (start >= end) continue;
    spans.push({ start, end });
    total += end - start;
  }
  return total > size ? null : spans;
}

export function contentRange(span: Span, size: number): string {
  return `bytes ${span.start}-${span.end - 1}/${size}`;
}

/** The pieces of a multipart/byteranges body. `lines` are the field lines that every part repeats. */
export function multipart(
  spans: readonly Span[],
  size: number,
  boundary: string,
  lines: string,
): (Span | Uint8Array)[] {
  const pieces = spans.flatMap((span, index) => {
    const head = `--${boundary}\r\n${lines}Content-Range: ${contentRange(span, size)}\r\n\r\n`;
    return [Buffer.from(index === 0 ? head : `\r\n${head}`, "latin1"), span];
  });
  return [...pieces, Buffer.from(`\r\n--${boundary}--\r\n`)];
}
