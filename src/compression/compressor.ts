// Makes gzip, Brotli and Zstandard compressors.

import process from "node:process";
import type { Transform } from "node:stream";
import type { Zlib } from "node:zlib";
import type { Coding } from "./codings.ts";

export interface CodingSettings {
  readonly coding: Coding;
  /** On the coding's own scale. */
  readonly level: number;
  /** For zstd. */
  readonly checksum: boolean;
}

export interface Compressor {
  /** The same for two that give the same bytes. */
  readonly name: string;
  /** How much input takes no more than a few milliseconds, and so may be packed on the serving thread. */
  readonly sliceBytes: number;
  /** The kind of flush that lets a client decode all that was written. */
  readonly flush: number;
  pack(content: Uint8Array): Uint8Array;
  open(): Transform & Zlib;
}

const SLICE_BYTES = 64 * 1024;
const SLOW_SLICE_BYTES = 4 * 1024;
const CHUNK = { chunkSize: 32 * 1024 };
/** 1 MB. The high levels would take far more for each reply, and browsers refuse a zstd window over 8 MB. */
const WINDOW_BITS = 20;

export function createCompressor({ coding, level, checksum }: CodingSettings): Compressor {
  // Loaded here, so that a config without `encode` starts without it.
  const zlib = process.getBuiltinModule("node:zlib");
  const { constants } = zlib;
  const name = `${coding} ${level} ${checksum}`;
  switch (coding) {
    case "gzip":
      return {
        name,
        sliceBytes: SLICE_BYTES,
        flush: constants.Z_SYNC_FLUSH,
        pack: (content) => zlib.gzipSync(content, { level }),
        open: () => zlib.createGzip({ level, ...CHUNK }),
      };
    case "br": {
      const params = { [constants.BROTLI_PARAM_QUALITY]: level, [constants.BROTLI_PARAM_LGWIN]: WINDOW_BITS };
      return {
        name,
        sliceBytes: level > 9 ? SLOW_SLICE_BYTES : SLICE_BYTES,
        flush: constants.BROTLI_OPERATION_FLUSH,
        pack: (content) => zlib.brotliCompressSync(content, { params }),
        open: () => zlib.createBrotliCompress({ params, ...CHUNK }),
      };
    }
    case "zstd": {
      const params = {
        [constants.ZSTD_c_compressionLevel]: level,
        [constants.ZSTD_c_checksumFlag]: Number(checksum),
        [constants.ZSTD_c_windowLog]: WINDOW_BITS,
      };
      return {
        name,
        sliceBytes: level > 12 ? SLOW_SLICE_BYTES : SLICE_BYTES,
        flush: constants.ZSTD_e_flush,
        pack: (content) => zlib.zstdCompressSync(content, { params }),
        open: () => zlib.createZstdCompress({ params, ...CHUNK }),
      };
    }
  }
}
