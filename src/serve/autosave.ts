// Keeps the last config that loaded, for `run --resume`.

import { Buffer } from "node:buffer";
import { existsSync, readFileSync } from "node:fs";
import { mkdir, rename, writeFile } from "node:fs/promises";
import { homedir } from "node:os";
import { dirname, isAbsolute, join } from "node:path";
import process from "node:process";
import type { ConfigSubmission } from "./reload.ts";

export function autosavePath(): string {
  const folder = process.env.XDG_CONFIG_HOME;
  return join(
    folder !== undefined && isAbsolute(folder) ? folder : join(homedir(), ".config"),
    "fairway",
    "autosave.json",
  );
}

export async function saveConfig({ source, path, env }: ConfigSubmission): Promise<void> {
  const saved = {
    version: 1,
    name: path ?? source.name,
    base64: Buffer.from(source.content).toString("base64"),
    path,
    env,
  };
  const draft = `${autosavePath()}.${process.pid}`;
  await mkdir(dirname(draft), { recursive: true, mode: 0o700 });
  await writeFile(draft, JSON.stringify(saved), { mode: 0o600 });
  await rename(draft, autosavePath());
}

/** Null if none has been saved. */
export function savedConfig(): ConfigSubmission | null {
  if (!existsSync(autosavePath())) return null;
  const { name, base64, path, env } = JSON.parse(readFileSync(autosavePath(), "utf8"));
  return { source: { name, content: Buffer.from(base64, "base64") }, path, env };
}
