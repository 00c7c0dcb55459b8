import type { Command } from "commander";

export function addHashPassword(_program: Command): void {}
