import type { Command } from "commander";

export function addReverseProxy(_program: Command): void {}
