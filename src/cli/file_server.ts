import type { Command } from "commander";

export function addFileServer(_program: Command): void {}
