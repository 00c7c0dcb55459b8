// Lists a folder under Deno.

import { toBytes, toText } from "../uri/bytes.ts";

/** The names in a folder, as they are read. Deno's `node:fs` takes them all in at once, and stalls on a large one. */
export async function* namesOnDeno(folder: string): AsyncGenerator<string> {
  for await (const { name } of Deno.readDir(toText(folder) || "/")) yield toBytes(name);
}
