// Gives a file's Content-Type by its extension.

import { FieldLine } from "../http/field_line.ts";

export type MediaTypes = (path: string) => FieldLine | null;

/** The Content-Type for a file's extension, never for its content. The table is large, so it is loaded on demand. */
export async function loadMediaTypes(): Promise<MediaTypes> {
  const { contentType } = await import("mime-types");
  const known = new Map<string, FieldLine>();

  function lookUp(extension: string): FieldLine | null {
    const type = !extension.includes("/") && contentType(extension);
    if (!type) return null;
    const line = FieldLine.of("Content-Type", type);
    known.set(extension.toLowerCase(), line);
    return line;
  }

  return (path) => {
    const dot = path.lastIndexOf(".");
    return dot < 0 ? null : known.get(path.slice(dot)) ?? lookUp(path.slice(dot));
  };
}
