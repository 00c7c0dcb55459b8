// The same writers as in byte_writer.ts, on Deno's own API.

type Write = (bytes: Uint8Array) => Promise<number>;

export function standardUnderDeno(name: "stdout" | "stderr"): Write {
  return (bytes) => Deno[name].write(bytes);
}

export async function appendUnderDeno(path: string): Promise<{ write: Write; close(): Promise<void> }> {
  const file = await Deno.open(path, { append: true });
  return { write: (bytes) => file.write(bytes), close: () => Promise.resolve(file.close()) };
}
