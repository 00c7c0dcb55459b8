// The entry of the executable: runs the command that the arguments name.

import process from "node:process";
import { CommandFailure } from "./cli/failure.ts";
import { releaseCompilerSoon } from "./runtime/jit_bun.ts";
import { createProgram } from "./cli/program.ts";

// A reader that has seen enough, such as `head`, closes the pipe. That is no fault, and must not stop a server.
for (const stream of [process.stdout, process.stderr]) stream.on("error", () => {});

releaseCompilerSoon();
createProgram().parseAsync(process.argv.slice(2), { from: "user" }).catch((error: unknown) => {
  const report = error instanceof CommandFailure ? error.report : `fairway: ${(error as Error).stack ?? error}\n`;
  process.stderr.write(report, () => process.exit(1));
});
