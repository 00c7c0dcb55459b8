// Decodes HTTP/2 header blocks (RFC 7541).

import type { Buffer } from "node:buffer";
import { FieldLine } from "../field_line.ts";
import { isConnectionField } from "../field_rules.ts";
import { Code, ConnectionError } from "./frames.ts";
import { withoutOuterBlanks } from "./hpack_writer.ts";
import { decodeHuffman } from "./huffman.ts";
import { STATIC_TABLE } from "./static_table.ts";

/** A field line. One in a table is read once and used by many requests, so it keeps the verdict on it. */
export interface Line {
  readonly field: FieldLine;
  /** RFC 9113 8.2: false for what is forbidden, and for what would be ambiguous once it is written as HTTP/1.1. */
  readonly valid: boolean;
  /** The verdict on the name alone. Three bytes can borrow a name of 4 KiB, which must not be read again each time. */
  readonly validName: boolean;
  /** What it takes of a table, with the blanks that the value came with (RFC 7541 4.1). */
  readonly size: number;
}

const NAME = /^:?[!#$%&'*+\-.^_`|~0-9a-z]+$/;
const UNFIT_VALUE = /[^\t\x20-\x7e\x80-\xff]/;
/** The protocol's default, which we never change. */
const TABLE_SIZE = 4096;

function isValidName(key: string): boolean {
  return !isConnectionField(key) && key !== "upgrade" && NAME.test(key);
}

/** Blanks around a value are dropped, as in HTTP/1.1. A pseudo-field keeps them, and its own check refuses them. */
export function lineOf(key: string, sent: string, validName: boolean = isValidName(key)): Line {
  const value = key.charCodeAt(0) === 58 ? sent : withoutOuterBlanks(sent);
  const valid = validName && !UNFIT_VALUE.test(value) && (key !== "te" || value === "trailers");
  return { field: FieldLine.of(key, value, key), valid, validName, size: key.length + sent.length + 32 };
}

const STATIC_LINES = STATIC_TABLE.map(([key, value]) => lineOf(key, value));

function malformed(): ConnectionError {
  return new ConnectionError(Code.compression, "malformed field block");
}

/** Decodes the field blocks of one connection (RFC 7541). Every block must pass through it, in order. */
export class HpackReader {
  /** The oldest first. */
  private readonly table: Line[] = [];
  private size = 0;
  private capacity = TABLE_SIZE;
  private at = 0;
  private end = 0;

  /** Lines from a table are shared, so the result is linear in the block's size whatever it stands for. */
  read(block: Buffer, from: number, to: number): Line[] {
    const lines: Line[] = [];
    this.at = from;
    this.end = to;
    while (this.at < to) {
      const first = block[this.at]!;
      if (first >= 128) lines.push(this.lookUp(this.integer(block, 127)));
      else if (first >= 64) lines.push(this.remember(this.literal(block, 63)));
      else if (first < 32) lines.push(this.literal(block, 15));
      else {
        this.capacity = this.integer(block, 31);
        if (this.capacity > TABLE_SIZE || lines.length > 0) throw malformed();
        this.evict();
      }
    }
    return lines;
  }

  private lookUp(index: number): Line {
    const beyond = index - STATIC_LINES.length;
    if (index === 0 || beyond > this.table.length) throw malformed();
    return beyond > 0 ? this.table[this.table.length - beyond]! : STATIC_LINES[index - 1]!;
  }

  private literal(block: Buffer, mask: number): Line {
    const index = this.integer(block, mask);
    if (index === 0) return lineOf(this.text(block), this.text(block));
    const { field, validName } = this.lookUp(index);
    return lineOf(field.key, this.text(block), validName);
  }

  private remember(line: Line): Line {
    this.table.push(line);
    this.size += line.size;
    this.evict();
    return line;
  }

  private evict(): void {
    while (this.size > this.capacity) this.size -= this.table.shift()!.size;
  }

  private integer(block: Buffer, mask: number): number {
    if (this.at === this.end) throw malformed();
    let value = block[this.at++]! & mask;
    if (value < mask) return value;
    for (let shift = 0; shift <= 21 && this.at < this.end; shift += 7) {
      const byte = block[this.at++]!;
      value += (byte & 127) << shift;
      if (byte < 128) return value;
    }
    throw malformed();
  }

  private text(block: Buffer): string {
    const coded = block[this.at]! >= 128;
    const size = this.integer(block, 127);
    const from = this.at;
    if ((this.at += size) > this.end) throw malformed();
    const text = coded ? decodeHuffman(block, from, this.at) : block.toString("latin1", from, this.at);
    if (text === null) throw malformed();
    return text;
  }
}
