// The placeholders for the environment, files, the machine and the time.

import { Buffer } from "node:buffer";
import { closeSync, constants, fstatSync, openSync, readSync } from "node:fs";
import { hostname } from "node:os";
import { sep } from "node:path";
import process from "node:process";
import { toBytes } from "../../uri/bytes.ts";
import { define, defineFamily, type Definition, type Source } from "./placeholder.ts";

/** The most that {file.*} reads. */
export const MAX_PLACEHOLDER_FILE = 1024 * 1024;

function fixed(text: string): Source {
  const constant = toBytes(text);
  return { constant, read: () => constant };
}

/** Read at each use, so that a rotated secret takes effect. Null if it is not a file that can be read. */
function readFile(path: string): string | null {
  let descriptor: number | undefined;
  try {
    // Without O_NONBLOCK, opening a named pipe would stop the whole server.
    descriptor = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
    const status = fstatSync(descriptor);
    if (!status.isFile()) return null;
    // The kernel's own files claim to be empty.
    const content = Buffer.allocUnsafe(Math.min(status.size || 4096, MAX_PLACEHOLDER_FILE));
    const length = readSync(descriptor, content, 0, content.length, 0);
    return content.toString("latin1", 0, length).replace(/\r?\n$/, "");
  } catch {
    return null;
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}

/** The local time as "Mon Jan 02 2006 15:04:05 GMT-0700", in parts. */
function localTime(now: Date): { day: string; month: string; year: string; clock: string; zone: string } {
  const [, month = "", day = "", year = "", clock = "", zone = ""] = now.toString().split(" ");
  return { day, month, year, clock, zone: zone.slice("GMT".length) };
}

function fullTime(): string {
  const now = new Date();
  const shifted = new Date(now.getTime() - now.getTimezoneOffset() * 60_000);
  return `${shifted.toISOString().slice(0, -1).replace("T", " ")} ${localTime(now).zone}`;
}

function commonLogTime(): string {
  const { day, month, year, clock, zone } = localTime(new Date());
  return `${day}/${month}/${year}:${clock} ${zone}`;
}

/** Configs compare these with Go's names. */
const GO_NAMES: Readonly<Record<string, string>> = { x64: "amd64", ia32: "386", win32: "windows" };

function goName(name: string): Source {
  return fixed(GO_NAMES[name] ?? name);
}

export const SYSTEM_PLACEHOLDERS: readonly Definition[] = [
  defineFamily("env.*", null, "A variable of the server's environment", (name) => {
    return fixed(Object.hasOwn(process.env, name) ? process.env[name] ?? "" : "");
  }),
  defineFamily("file.*", null, "A file's content, less one final newline", (path) => () => readFile(path)),
  defineFamily("system.hostname", null, "The machine's name", () => fixed(hostname())),
  define("system.slash", null, "The separator in file paths", fixed(sep)),
  define("system.os", null, "The operating system, such as linux", goName(process.platform)),
  define("system.arch", null, "The architecture, such as amd64", goName(process.arch)),
  defineFamily("system.wd", null, "The working directory", () => fixed(process.cwd())),
  define(
    "http.shutting_down",
    null,
    "Whether the server is waiting out its shutdown_delay",
    (exchange) => exchange.lookUp("http.shutting_down") ?? false,
  ),
  defineFamily("http.time_until_shutdown", null, "How much of that is left"),
  define("time.now", null, "The local time, as 2006-01-02 15:04:05.000 -0700", fullTime),
  define("time.now.http", null, "The time as HTTP fields give it", () => new Date().toUTCString()),
  define("time.now.common_log", null, "The time in the Common Log Format", commonLogTime),
  define("time.now.year", null, "The year", () => String(new Date().getFullYear())),
  define("time.now.unix", null, "Seconds since 1970", () => String(Math.floor(Date.now() / 1000))),
  define("time.now.unix_ms", null, "Milliseconds since 1970", () => String(Date.now())),
];
