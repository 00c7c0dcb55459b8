import { spawnSync } from "node:child_process";
import { readdirSync, statSync } from "node:fs";
import { delimiter, join } from "node:path";
import process from "node:process";

/** Debian puts nginx, haproxy and php-fpm in /usr/sbin, which is not on a user's PATH. */
const FOLDERS = [...(process.env.PATH ?? "").split(delimiter), "/usr/sbin", "/usr/local/sbin"];

function namesIn(folder: string): string[] {
  try {
    return readdirSync(folder);
  } catch {
    return [];
  }
}

/** The Caddy that defines what a Caddyfile means. Other versions answer otherwise, so they count as missing. */
export const CADDY_VERSION = "2.11.2";

function filesNamed(name: string): string[] {
  return FOLDERS.map((folder) => join(folder, name))
    .filter((path) => statSync(path, { throwIfNoEntry: false })?.isFile());
}

let caddy: string | null | undefined;

function findCaddy(): string | null {
  const versionOf = (path: string): string => spawnSync(path, ["version"], { encoding: "utf8" }).stdout ?? "";
  return filesNamed("caddy").find((path) => /^v?(\S+)/.exec(versionOf(path))?.[1] === CADDY_VERSION) ?? null;
}

function titleOf(name: string): string {
  return name === "caddy" ? `caddy ${CADDY_VERSION}` : name;
}

/** The path of an installed program, or null. "php-fpm" also finds "php-fpm8.2". */
export function findTool(name: string): string | null {
  if (name === "caddy") return caddy ??= findCaddy();
  const [exact] = filesNamed(name);
  if (exact !== undefined) return exact;
  for (const folder of FOLDERS) {
    const found = namesIn(folder).find((file) => file.startsWith(name) && /^\d+\.\d+$/.test(file.slice(name.length)));
    if (found !== undefined) return join(folder, found);
  }
  return null;
}

/** The path of a program that must be there. */
export function tool(name: string): string {
  const path = findTool(name);
  if (path === null) throw new Error(`${titleOf(name)} is not on PATH; .ci/run names its package`);
  return path;
}

/** For a test's `ignore`: true, with a warning, if a program is missing. Under CI that is a failure instead. */
export function lacking(...names: string[]): boolean {
  const missing = names.filter((name) => findTool(name) === null).map(titleOf).join(", ");
  if (missing === "") return false;
  if (process.env.CI) throw new Error(`CI must run every test, but this is not installed: ${missing}`);
  console.warn(`SKIPPING the tests that need ${missing}: not installed`);
  return true;
}
