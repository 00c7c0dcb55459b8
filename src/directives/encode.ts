// The `encode` directive: compresses responses for clients that accept it.

import { type Coding, CODINGS } from "../compression/codings.ts";
import type { CodingSettings } from "../compression/compressor.ts";
import { many, oneOf, optional, value } from "../config/schema/arguments.ts";
import { single, subdirectives } from "../config/schema/blocks.ts";
import { flag, form, one } from "../config/schema/forms.ts";
import { integer } from "../config/schema/quantities.ts";
import { countFromZero, dropsRest, dropsUnknownLines } from "../config/schema/untidy.ts";
import { defineDirective, type Directive } from "../graph/directive.ts";
import { replyCondition } from "../graph/field_schema.ts";
import { buildEncode, type Encode } from "./encode/handler.ts";

const DEFAULT_LEVELS: Readonly<Record<Coding, number>> = { gzip: 5, zstd: 3, br: 4 };
const ZSTD_LEVELS: ReadonlyMap<string, number> = new Map([["fastest", 1], ["default", 3], ["better", 7], ["best", 11]]);

const zstdLevel = value(
  "fastest, default, better, best or a number from 1 to 19",
  (text) => /^(?:[1-9]|1\d)$/.test(text) ? Number(text) : ZSTD_LEVELS.get(text.toLowerCase()),
  { choices: [...ZSTD_LEVELS.keys()] },
);

function codingSettings(
  coding: Coding,
  level: number = DEFAULT_LEVELS[coding],
  checksum: boolean = true,
): CodingSettings {
  return { coding, level, checksum };
}

/** A line's place in the block is its coding's place in the order of preference. */
type Ranked = CodingSettings & { readonly rank: number };

const block = subdirectives({
  gzip: single(
    "Offers gzip, at a level from 1 to 9. The default is 5.",
    // Caddy takes 0 for the default, and has levels below it that are faster than 1.
    dropsRest(form({ level: optional(integer(-3, 9)) }, ({ level }, { index }): Ranked => ({
      ...codingSettings("gzip", level === 0 || level === -1 ? undefined : level && Math.max(1, level)),
      rank: index,
    }))),
  ),
  zstd: single(
    "Offers Zstandard.",
    dropsRest(form(
      { level: optional(zstdLevel) },
      dropsUnknownLines(subdirectives({
        level: single("How hard to try.", one("level", zstdLevel)),
        disable_checksum: single("Leaves out the four bytes of checksum.", flag),
      })),
      ({ level, block }, { index }): Ranked => ({
        ...codingSettings("zstd", block.level ?? level, !block.disable_checksum),
        rank: index,
      }),
    )),
  ),
  br: single(
    "Offers Brotli, at a level from 0 to 11. The default is 4.",
    form(
      { level: optional(integer(0, 11)) },
      ({ level }, { index }): Ranked => ({ ...codingSettings("br", level), rank: index }),
    ),
  ),
  minimum_length: single("Only a longer body is compressed. The default is 512.", one("bytes", countFromZero)),
  match: single("Which responses to compress. The default is text and its like.", replyCondition),
});

export const encode: Directive<Encode> = defineDirective<Encode>({
  name: "encode",
  help: "Compresses responses for clients that accept it.",
  syntax: form({ codings: many(oneOf(...CODINGS)) }, block, ({ codings, block }) => {
    const ranked = CODINGS.flatMap((coding) => block[coding] ?? []).sort((a, b) => a.rank - b.rank);
    const packings = [
      ...ranked.map(({ coding, level, checksum }) => codingSettings(coding, level, checksum)),
      ...[...new Set(codings)].filter((coding) => block[coding] === undefined).map((coding) => codingSettings(coding)),
    ];
    return {
      packings: packings.length > 0 ? packings : [codingSettings("zstd"), codingSettings("gzip")],
      minimumLength: block.minimum_length ?? 512,
      match: block.match ?? null,
    };
  }),
  traits: {},
  build: buildEncode,
});
