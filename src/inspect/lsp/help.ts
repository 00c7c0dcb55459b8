import { formUsage } from "../../config/schema/usage.ts";
import { offeredForms, type Term } from "./terms.ts";

export const IMPORT_HELP =
  "Pastes in a snippet, a file, or the files that match a pattern.\n\n```caddyfile\nimport <name> [<args...>] { … }\n```";

/** In Markdown: what it does, and each way to write it. */
export function helpOf({ name, help, syntax, matcher }: Term): string {
  const head = matcher === "none" ? name : `${name} [<matcher>]`;
  const usages = new Set(offeredForms(syntax).map((form) => formUsage(head, form)));
  return usages.size === 0 ? help : `${help}\n\n\`\`\`caddyfile\n${[...usages].join("\n")}\n\`\`\``;
}
