// Turns the field blocks of QUIC streams into field lines, and back.

import { BoundedMap } from "../../runtime/bounded_map.ts";
import type { FieldBlock } from "../../runtime/quic.ts";
import { isConnectionField } from "../field_rules.ts";
import type { Fields } from "../fields.ts";
import { MAX_FIELD_LINES } from "../h1/field_lines.ts";
import { type Line, lineOf } from "../h2/hpack_reader.ts";

/** RFC 9114 8.1. */
export const H3_CODE = { none: 0x100, internal: 0x102, rejected: 0x10b, cancelled: 0x10c, malformed: 0x10e } as const;

const MARGIN = 256 << 10;

/**
 * The runtime drops lines past its limits in silence. These lie so far above ours that a block that has lost a line is
 * still too large for us, unless that one line was longer than the margin. It has no other bound on what it decodes.
 */
export function decoderLimits(maxHeadSize: number): object {
  return { maxHeaderPairs: MAX_FIELD_LINES + 16, maxHeaderLength: maxHeadSize + MARGIN };
}

/** The last short line of each name. Most come again in the next request, and need not be checked anew. */
const lastLines = new BoundedMap<string, Line>(256);

function knownLine(key: string, value: string): Line {
  const last = lastLines.get(key);
  if (last?.field.hasValue(value)) return last;
  const line = lineOf(key, value);
  if (line.size <= 512) lastLines.set(key, line);
  return line;
}

export function linesOf(block: FieldBlock): Line[] {
  const lines: Line[] = [];
  // An object lists its numeric keys first, wherever they stood.
  const numeric: Line[] = [];
  for (const key in block) {
    const value = block[key]!;
    const into = key < ":" && /^\d+$/.test(key) ? numeric : lines;
    if (typeof value === "string") into.push(knownLine(key, value));
    else for (const one of value) into.push(lineOf(key, one));
  }
  return numeric.length === 0 ? lines : [...lines, ...numeric];
}

/** The runtime refuses a second line for many names. To join the values means the same, but for these. */
const KEPT_APART = new Set(["set-cookie", "www-authenticate", "proxy-authenticate", "link"]);

/** Adds what may travel in HTTP/3 to a block that has the pseudo-fields. */
export function withFields(block: FieldBlock, fields: Fields, fits: (key: string) => boolean = fitsHead): FieldBlock {
  for (let index = 0; index < fields.size; index++) {
    const key = fields.keyAt(index);
    if (!fits(key) || key === "__proto__") continue;
    const [before, value] = [block[key], fields.valueAt(index)];
    if (!Object.hasOwn(block, key)) block[key] = value;
    else if (KEPT_APART.has(key)) block[key] = [before!, value].flat();
    else block[key] = `${before}${key === "cookie" ? ";" : ","} ${value}`;
  }
  return block;
}

function fitsHead(key: string): boolean {
  return key !== "content-length" && key !== "upgrade" && key !== "te" && key !== "http2-settings" &&
    !isConnectionField(key);
}
