// Reads a request's whole body into memory or a temporary file.

import { Buffer } from "node:buffer";
import { randomUUID } from "node:crypto";
import { closeSync, openSync, unlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { type Body, bytesBody } from "../http/body.ts";
import { HttpError, messageOf } from "../http/error.ts";
import { FileBody } from "./file_body.ts";

export interface SpoolLimits {
  /** A body up to this size stays in memory. */
  readonly memory: number;
  /** Of all bodies that are being read or lie on disk. It grows to hold two of the largest that a config allows. */
  readonly total: number;
}

export const SPOOL_LIMITS: SpoolLimits = { memory: 256 * 1024, total: 2 * 1024 ** 3 };

/** A short chunk costs more memory than its bytes. */
const MAX_CHUNKS = 256;

/** Reads request bodies to their end: a small one into memory, a large one into a temporary file without a name. */
export class Spooler {
  private held = 0;

  constructor(private readonly limits: SpoolLimits = SPOOL_LIMITS) {}

  take(body: Body, limit: number): Promise<Body> {
    if (body.whole !== null) return Promise.resolve(body);
    const total = Math.max(this.limits.total, 2 * limit);
    let chunks: Uint8Array[] = [];
    let descriptor: number | null = null;
    let size = 0;

    const release = (): void => {
      this.held -= size;
      if (descriptor !== null) closeSync(descriptor);
    };
    const store = (chunk: Uint8Array): void => {
      size += chunk.length;
      this.held += chunk.length;
      if (size > limit) throw tooLarge();
      if (chunks.push(chunk) === MAX_CHUNKS) chunks = [Buffer.concat(chunks)];
      if (size <= this.limits.memory) return;
      // Only now, so that a full spool stops no login form.
      if (this.held > total) throw new HttpError(503, "the spool for request bodies is full");
      descriptor ??= openNameless();
      for (const piece of chunks.splice(0)) writeFileSync(descriptor, piece);
    };

    return new Promise((resolve, reject) => {
      const fail = (error: unknown): void => {
        release();
        reject(error instanceof HttpError ? error : new HttpError(500, `spooling a body: ${messageOf(error)}`));
      };
      body.pipe({
        write(chunk: Uint8Array): boolean {
          try {
            store(chunk);
            return true;
          } catch (error) {
            body.cancel();
            fail(error);
            return false;
          }
        },
        end(): void {
          if (descriptor !== null) return resolve(new FileBody(descriptor, [{ start: 0, end: size }], release));
          release();
          resolve(bytesBody(Buffer.concat(chunks)));
        },
        fail,
      });
    });
  }
}

export function tooLarge(): HttpError {
  return new HttpError(413, "http: request body too large");
}

/** Its space is freed when it is closed, however the process ends. */
function openNameless(): number {
  const path = join(tmpdir(), `fairway-${randomUUID()}`);
  const descriptor = openSync(path, "wx+", 0o600);
  unlinkSync(path);
  return descriptor;
}
