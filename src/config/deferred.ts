// Fills in {env.*} and {file.*} in settings, when they are put to use.

import { readFileSync } from "node:fs";
import process from "node:process";

const PLACEHOLDER = /\{(env|file)\.([^{}]+)\}/g;

/** Whether a text is only known once `filled` has seen it. */
export function isDeferred(text: string): boolean {
  return text.search(PLACEHOLDER) >= 0;
}

/** Plain data with its {env.*} and {file.*} filled in. That happens after `adapt`, which so prints no such secret. */
export function filled<T>(data: T): T {
  return JSON.parse(JSON.stringify(data), (_key: string, part: unknown): unknown => {
    if (typeof part !== "string") return part;
    return part.replace(
      PLACEHOLDER,
      (_, kind: string, name: string) =>
        kind === "env" ? process.env[name] ?? "" : readFileSync(name, "utf8").trimEnd(),
    );
  }) as T;
}
