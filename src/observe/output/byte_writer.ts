// Writes bytes to standard output, standard error or a file.

import { fstatSync, write } from "node:fs";
import { open } from "node:fs/promises";
import process from "node:process";
import { promisify } from "node:util";
import { appendUnderDeno, standardUnderDeno } from "./byte_writer_deno.ts";

/** Where bytes go. However long a write takes, the event loop goes on. One call is made at a time. */
export interface ByteWriter {
  /** Gives the number of bytes taken, which may be fewer than offered. */
  write(bytes: Uint8Array): Promise<number>;
  close(): Promise<void>;
}

// Deno's node:fs and process.stdout write on the event loop's own thread, so a full pipe would stop the server.
const UNDER_DENO = "deno" in process.versions;

export function standardWriter(name: "stdout" | "stderr"): ByteWriter {
  return { write: UNDER_DENO ? standardUnderDeno(name) : standardWrite(name), close: () => Promise.resolve() };
}

function standardWrite(name: "stdout" | "stderr"): ByteWriter["write"] {
  const descriptor = name === "stdout" ? 1 : 2;
  const stats = fstatSync(descriptor);
  // The stream waits for a pipe without holding a thread, but it would block on a slow disk or a paused terminal.
  if (!stats.isFIFO() && !stats.isSocket()) {
    return async (bytes) => (await promisify(write)(descriptor, bytes)).bytesWritten;
  }
  const stream = process[name].on("error", () => {});
  return (bytes) =>
    new Promise((resolve, reject) => stream.write(bytes, (error) => error ? reject(error) : resolve(bytes.length)));
}

/** Opens a file that exists, for appending. */
export async function appendingWriter(path: string): Promise<ByteWriter> {
  if (UNDER_DENO) return await appendUnderDeno(path);
  const file = await open(path, "a");
  return { write: async (bytes) => (await file.write(bytes)).bytesWritten, close: () => file.close() };
}
