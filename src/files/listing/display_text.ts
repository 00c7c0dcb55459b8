// How an entry reads, in every format of a listing.

import { toText } from "../../uri/bytes.ts";
import { escapePathValue } from "../../uri/escape.ts";
import { type Entry, isFolder } from "../disk.ts";

const UNITS = ["B", "KiB", "MiB", "GiB", "TiB", "PiB"];
/** Control characters, and the marks with which "photo\u202egpj.exe" would read as "photoexe.jpg". */
const UNPRINTABLE = /[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu;
/** The year 9999, beyond which a date has no RFC 3339 form. */
const LAST_TIME_MS = 253402300799000;

/** The name as text, with a slash if it is a folder's. */
export function nameOf({ name, stats }: Entry): string {
  return isFolder(stats) ? `${toText(name)}/` : toText(name);
}

/** A relative link, which holds under any prefix. The "./" keeps "javascript:x" from being a scheme. */
export function linkOf({ name, stats }: Entry): string {
  const escaped = escapePathValue(name).replaceAll("&", "%26");
  return isFolder(stats) ? `./${escaped}/` : `./${escaped}`;
}

export function printable(text: string): string {
  return text.replace(UNPRINTABLE, "\ufffd");
}

export function readableSize(bytes: number): string {
  let unit = 0;
  let size = bytes;
  for (; size >= 1023.5 && unit < UNITS.length - 1; unit++) size /= 1024;
  return `${size.toFixed(unit > 0 && size < 9.95 ? 1 : 0)} ${UNITS[unit]}`;
}

export function isoTime({ stats }: Entry): string {
  return new Date(Math.min(Math.max(stats.mtimeMs, -LAST_TIME_MS / 5), LAST_TIME_MS)).toISOString();
}

export function readableTime(iso: string): string {
  return `${iso.slice(0, 10)} ${iso.slice(11, 16)} UTC`;
}
