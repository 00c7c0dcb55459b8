export type MediaTypes = (path: string) => string | null;

/** The Content-Type for a file's extension, never for its content. The table is large, so it is loaded on demand. */
export async function loadMediaTypes(): Promise<MediaTypes> {
  const { contentType } = await import("mime-types");
  const known = new Map<string, string>();
  return (path) => {
    const dot = path.lastIndexOf(".");
    if (dot < 0 || path.includes("/", dot)) return null;
    const extension = path.slice(dot).toLowerCase();
    let type = known.get(extension);
    if (type === undefined) {
      type = contentType(extension) || undefined;
      if (type !== undefined) known.set(extension, type);
    }
    return type ?? null;
  };
}
