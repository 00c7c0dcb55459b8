// The `lsp` command: runs the language server.

import type { Command } from "commander";

export function addLsp(program: Command): void {
  program.command("lsp")
    .description("run the language server for editors, on standard input and output")
    .option("--stdio", "the only transport; accepted because editors pass it")
    .option("--clientProcessId <id>", "exit when this process has")
    .action(async () => {
      const { serveLanguage } = await import("../inspect/lsp/server.ts");
      await serveLanguage();
    });
}
