import { compileTemplate } from "../../graph/placeholders/template.ts";
import { toText } from "../../uri/bytes.ts";

/** Fills the placeholders that no request can change, such as {env.*}, and leaves the others as they are. */
export function fixedText(text: string): string {
  const { parts } = compileTemplate(text, { unknown: "keep" });
  return toText(parts.map((part) => typeof part === "string" ? part : `{${part.name}}`).join(""));
}
