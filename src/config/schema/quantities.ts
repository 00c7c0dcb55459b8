// Arguments that are numbers, durations, sizes and statuses.

import { parseDuration } from "../../runtime/duration.ts";
import { value } from "./arguments.ts";
import type { Argument } from "./shape.ts";

export function integer(min: number = 0, max: number = Number.MAX_SAFE_INTEGER): Argument<number> {
  const range = max === Number.MAX_SAFE_INTEGER ? `of ${min} or more` : `from ${min} to ${max}`;
  return value(`a whole number ${range}`, (text) => {
    const number = /^[+-]?\d+$/.test(text) ? Number(text) : NaN;
    return number >= min && number <= max ? number : undefined;
  });
}

export const port: Argument<number> = { ...integer(0, 65535), kind: "a port" };

/** A code such as 404, or a class such as 5xx, which gives 5. */
export const statusOrClass: Argument<number> = value("a status such as 404 or 5xx", (text) => {
  if (/^[1-9]xx$/.test(text)) return Number(text[0]);
  return /^[1-9]\d\d$/.test(text) ? Number(text) : undefined;
});

/** Whether a status is the code, or of the class, that `statusOrClass` gave. */
export function statusFits(status: number, wanted: number): boolean {
  return wanted < 10 ? Math.floor(status / 100) === wanted : status === wanted;
}

const DURATION_HINT = "a duration has a unit, as in 500ms, 30s, 1h30m or 7d";

/** In milliseconds. It may be negative, which some settings take for "never". */
export const signedDuration: Argument<number> = value("a duration", parseDuration, { hint: DURATION_HINT });

/** In milliseconds. It may be beyond what one `setTimeout` can wait. */
export const duration: Argument<number> = value("a duration", (text) => {
  const milliseconds = parseDuration(text);
  return milliseconds !== undefined && milliseconds >= 0 ? milliseconds : undefined;
}, { hint: DURATION_HINT });

/** Bytes: `1kb` and `1k` are 1,000, `1KiB` and `1Ki` are 1,024. */
export function parseSize(text: string): number | undefined {
  const [, amount, prefix, binary] = /^(\d[\d,]*(?:\.\d*)?|\.\d+) *(?:([kmgtpe])(i?))?b?$/i.exec(text) ?? [];
  if (amount === undefined) return undefined;
  const power = prefix === undefined ? 0 : "kmgtpe".indexOf(prefix.toLowerCase()) + 1;
  const bytes = Math.floor(Number(amount.replaceAll(",", "")) * (binary ? 1024 : 1000) ** power);
  return Number.isFinite(bytes) ? bytes : undefined;
}

export const size: Argument<number> = value("a size", parseSize, { hint: "write it as 512, 10MB or 4KiB" });
